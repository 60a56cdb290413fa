#pragma once

#include <petscmat.h>

#include <span>

#include "ldm/owned.hpp"

/// Mulliken populations. All calls are collective.
namespace ldm::solver {

/// The diagonal of P S, or its real part, for an orbital of `multiplicity` rows. A null `overlap` is the identity.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity);

/// The sums over atoms with so many orbitals each, split evenly.
Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals);

/// The sums over each of the joined sectors, on every rank.
std::vector<double> sum_by_sector(Vec joined, PetscInt orbitals, std::size_t sectors);

/// The weighted sum of the joined sectors from `first` on, of which this rank takes `local` entries.
Owned<Vec> weighted_sectors(Vec joined, PetscInt first, std::span<const double> weights, PetscInt local,
                            PetscInt orbitals);

}  // namespace ldm::solver
