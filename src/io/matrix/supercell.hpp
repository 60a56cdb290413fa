#pragma once

#include "io/matrix/lattice.hpp"
#include "io/matrix/row_stream.hpp"
#include "petsc/symmetry.hpp"

namespace ldm::io {

/// Collective: the periodic supercell of `repeats` cells, split evenly over the ranks. Orbital j of cell (a, b, c) is
/// row ((a B + b) C + c) n + j. `home` is Hermitian, and laid out as lattice.hpp says. A rank keeps only those of its
/// rows that it repeats, and the result is exactly Hermitian too.
RowStream supercell_rows(const petsc::Ownership& ownership, const petsc::SplitRows& home, std::span<const Cell> cells,
                         const Cell& repeats, const std::string& path);

}  // namespace ldm::io
