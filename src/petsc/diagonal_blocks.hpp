#pragma once

#include "petsc/aij.hpp"

/// Block diagonal matrices, whose blocks have one size. All calls are collective.
namespace ldm::petsc {

/// This rank's rows of one block, split as `to`, from its `rows` of the whole, which is split as `from`.
LocalRows diagonal_block(const LocalRows& rows, const Ownership& from, PetscInt index, const Ownership& to);

/// Gathers the blocks in order, each with any split.
class DiagonalBlocks {
 public:
  /// `rows` are this rank's of the next block.
  void append(const LocalRows& rows, const Ownership& split);

  /// This rank's rows of the whole, split as `to`.
  [[nodiscard]] LocalRows join(const Ownership& to) &&;

 private:
  LocalRows rows_;
  std::vector<PetscInt> numbers_;
  PetscInt total_ = 0;
};

}  // namespace ldm::petsc
