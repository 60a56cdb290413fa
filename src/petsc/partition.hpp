#pragma once

#include "petsc/aij.hpp"

namespace ldm::petsc {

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
