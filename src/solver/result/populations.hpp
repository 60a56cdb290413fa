#pragma once

#include <petscmat.h>

#include <span>

#include "ldm/owned.hpp"

/// Mulliken populations. All calls are collective.
namespace ldm::solver {

/// The diagonal of P S, or its real part, for an orbital of `multiplicity` rows. `overlap` is split like `density`,
/// or null for the identity.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity);

/// The sums over atoms with so many orbitals each, split evenly.
Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals);

/// sum += weight part. An empty `sum` starts as zeros, split like `part`; any other may have another split.
void add_weighted(Owned<Vec>& sum, double weight, Vec part);

}  // namespace ldm::solver
