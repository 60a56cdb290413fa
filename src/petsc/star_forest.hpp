#pragma once

#include <petscsf.h>

#include <algorithm>
#include <span>

#include "petsc/aij.hpp"
#include "petsc/error.hpp"

namespace ldm::petsc {

/// A PetscSF whose leaves, numbered from zero, are copies of items that other ranks own.
class StarForest {
 public:
  /// Collective: leaf k copies the item of global number wanted[k].
  StarForest(const Ownership& ownership, std::span<const PetscInt> wanted);
  /// Collective: this rank owns `roots` items, and leaf k copies remote[k].
  StarForest(MPI_Comm comm, PetscInt roots, std::vector<PetscSFNode> remote);

  [[nodiscard]] PetscSF get() const { return forest_; }
  /// How many ranks own the leaves.
  [[nodiscard]] int sources() const { return sources_; }

  /// Fills `leaves` with copies of `roots`.
  void broadcast(MPI_Datatype unit, const void* roots, void* leaves) const;

 private:
  Owned<PetscSF> forest_;
  int sources_ = 0;
};

/// A committed MPI type of several consecutive values.
class Contiguous {
 public:
  Contiguous(int count, MPI_Datatype type) {
    check_mpi(MPI_Type_contiguous(count, type, &type_));
    check_mpi(MPI_Type_commit(&type_));
  }
  ~Contiguous() { MPI_Type_free(&type_); }
  Contiguous(Contiguous&&) = delete;

  operator MPI_Datatype() const { return type_; }

 private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
};

/// The position of `value` in an ascending list that holds it.
inline PetscInt position(std::span<const PetscInt> ascending, PetscInt value) {
  return static_cast<PetscInt>(std::ranges::lower_bound(ascending, value) - ascending.begin());
}

void sort_unique(std::vector<PetscInt>& values);

}  // namespace ldm::petsc
