#pragma once

#include <functional>

#include "tile/matrix.hpp"

namespace ldm::tile {

/// Which entries of a tile a matrix may use; bit 8 i + j is entry (i, j). An empty one allows all.
using Support = std::function<std::uint64_t(PetscInt tile_row, PetscInt tile_column)>;

inline constexpr std::uint64_t whole_tile = ~std::uint64_t{0};
inline constexpr std::uint64_t tile_diagonal = 0x8040201008040201U;

/// The entries within a periodic half-width of the diagonal.
Support band_support(PetscInt n, PetscInt half_width);

/// The same for the orbitals of each sector.
Support band_support(const Space& space, PetscInt half_width);

/// The diagonal, and the entries where `matrix` is not zero.
Support support_of(const Matrix& matrix);

/// Collective: the least periodic half-width outside which `matrix` has a Frobenius norm of at most `tail`.
PetscInt half_width(const Matrix& matrix, double tail);

}  // namespace ldm::tile
