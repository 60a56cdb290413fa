#pragma once

#include <vector>

#include "petsc/aij.hpp"
#include "petsc/star_forest.hpp"

namespace ldm::petsc {

/// A copy of this rank's rows, without exact zeros.
LocalRows local_rows(Mat matrix);

/// The numbers begin, begin + 1, ... of this rank's rows.
std::vector<PetscInt> own_numbers(const Ownership& ownership);

/// Collective: this rank's k-th row becomes row numbers[k], on its owner in `to`. Columns are left as they are.
LocalRows move_rows(LocalRows rows, std::span<const PetscInt> numbers, const Ownership& to);

/// Collective: the inverse of a permutation of which this rank holds `numbers`, as held under `to`.
std::vector<PetscInt> invert(std::span<const PetscInt> numbers, const Ownership& from, const Ownership& to);

/// The part of a distributed renumbering that one rank needs.
class Renumbering {
 public:
  /// Collective: `numbers` are those of this rank's own indices; `others` lists the other indices to be looked up.
  Renumbering(const Ownership& ownership, std::span<const PetscInt> numbers, std::vector<PetscInt> others);

  PetscInt operator()(PetscInt index) const {
    const auto offset = static_cast<std::size_t>(index - first_);
    return offset < direct_.size() ? direct_[offset] : other_numbers_[position(others_, index)];
  }

 private:
  PetscInt first_;
  std::vector<PetscInt> direct_;  ///< The numbers of the indices from first_ on.
  std::vector<PetscInt> others_;
  std::vector<PetscInt> other_numbers_;
};

/// Collective: the matrix with row and column i renumbered as numbers[i], given for this rank's rows. The entries of a
/// row keep their order, so its columns no longer ascend.
LocalRows permute(LocalRows rows, const Ownership& from, std::span<const PetscInt> numbers, const Ownership& to);

/// Whether this PETSc has a parallel graph partitioner that can be called.
bool can_partition();

/// The rows numbered anew, so that each rank's are consecutive.
struct Partition {
  std::vector<PetscInt> numbers;  ///< Of the rows that this rank had.
  PetscInt local_rows = 0;        ///< That it is to have.
};

/// Collective: deals the rows of a symmetric pattern out so that few entries lie between ranks. Needs can_partition().
Partition partition(const Ownership& ownership, const LocalRows& rows);

}  // namespace ldm::petsc
