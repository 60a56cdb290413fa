#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "petsc/aij.hpp"

namespace ldm::model {

struct Model {
  Owned<Mat> hamiltonian;
  double occupied = 0;  ///< The filling that the model is meant for.
};

/// Collective: `kronig-penney`, `free` or `cubic`, split evenly over the ranks. Without `cells`, the smallest one.
/// An unknown name and a size that cannot be indexed or held are input errors.
Model build(MPI_Comm comm, std::string_view name, std::optional<std::int64_t> cells = std::nullopt);

/// Collective: a full, symmetric, periodic band with entries in (-1, 1), for timing. It is narrower than the matrix.
Owned<Mat> band(const petsc::Ownership& rows, PetscInt half_width);

}  // namespace ldm::model
