#pragma once

#include <petscmat.h>

#include <span>

#include "ldm/result.hpp"
#include "petsc/aij.hpp"

/// Mulliken populations. All calls are collective.
namespace ldm::solver {

/// This rank's entries. It alone is not collective.
std::vector<double> own_values(Vec vector);

/// The matrix itself, or a copy with this split.
Owned<Mat> split_as(Mat matrix, const petsc::Ownership& rows);

/// The diagonal of P S, or its real part, for an orbital of `multiplicity` rows. A null `overlap` is the identity.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity);

/// The sums over atoms with so many orbitals each, split evenly.
Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals);

/// The trace and the band energy of each of the joined sectors, on every rank.
std::vector<SectorResult> sector_numbers(Mat density, Mat hamiltonian, Mat overlap, std::size_t count,
                                         int multiplicity);

/// The weighted sum of the joined sectors from `first` on, of which this rank takes `local` entries.
Owned<Vec> weighted_sectors(Vec joined, PetscInt first, std::span<const double> weights, PetscInt local,
                            PetscInt orbitals);

}  // namespace ldm::solver
