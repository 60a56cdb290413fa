#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "ldm/solver.hpp"

/// A State as bytes that a host stores, one piece from each rank. A piece is a Header and then, in words of 8 bytes:
/// the count of scalars and of matrices; the scalars; and for each matrix its size, the piece's first row and count of
/// rows, and for each of them the count of entries and each one's column and value.
namespace ldm::bindings {

/// Collective: this rank's piece.
std::vector<std::byte> to_piece(MPI_Comm comm, const State& state);

/// Collective: each rank gives any number of pieces end to end, and between them they give each piece once.
/// Anything else is an input error.
State from_pieces(MPI_Comm comm, std::span<const std::byte> pieces);

}  // namespace ldm::bindings
