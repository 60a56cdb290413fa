#pragma once

#include "function/dense/eigen/view.hpp"
#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// A full n by n matrix of which each rank has consecutive rows. All that makes one is collective.
struct RowBlock {
  /// With uninitialised entries.
  explicit RowBlock(petsc::Ownership split);
  /// In the split of the matrix's space.
  explicit RowBlock(const tile::Matrix& symmetric);

  petsc::Ownership ownership;
  Array local;
};

/// The transpose, in the split given. It frees `a` on the way.
RowBlock transposed(RowBlock a, const petsc::Ownership& split);

}  // namespace ldm::function::eigen
