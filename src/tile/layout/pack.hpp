#pragma once

#include "petsc/redistribute.hpp"
#include "tile/matrix.hpp"

namespace ldm::tile {

/// Collective: the tiles of an AIJ matrix whose rows are split as in `space`. With Shape::symmetric it must be
/// exactly symmetric.
Matrix pack(Space& space, Mat matrix, Shape shape = Shape::symmetric);

/// The same from this rank's rows, whose columns may come in any order.
Matrix pack_rows(Space& space, const petsc::LocalRows& rows, Shape shape = Shape::symmetric);

/// This rank's rows, without exact zeros. With `renumbering`, the columns are renumbered and the rows come in the
/// order of their new numbers.
petsc::LocalRows unpack_rows(const Matrix& matrix, const petsc::Renumbering* renumbering = nullptr);

}  // namespace ldm::tile
