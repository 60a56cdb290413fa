#pragma once

#include <petscmat.h>

#include <span>

#include "ldm/result.hpp"
#include "petsc/aij.hpp"
#include "solver/input/input_options.hpp"

/// Mulliken populations. All calls are collective.
namespace ldm::solver {

/// This rank's entries. It alone is not collective.
std::vector<double> own_values(Vec vector);

/// The matrix itself, or a copy with this split.
Owned<Mat> split_as(Mat matrix, const petsc::Ownership& rows);

/// The diagonal of P S, or its real part, for an orbital of `multiplicity` rows. A null `overlap` is the identity.
/// With a `flip`, the entry in column i is that of row i xor flip, which must lie on the same rank.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity, int flip = 0);

/// Where an orbital of joined sectors counts: on its atom, or else on its own. The rows of a spinor count together.
class Sites {
 public:
  Sites(const System& system, bool spinors);

  [[nodiscard]] PetscInt count() const { return sites_.back() + 1; }
  [[nodiscard]] PetscInt of(PetscInt orbital) const { return sites_[orbital % sites_.size()]; }
  /// That of its sector, and negative for spin down if it `is_signed`.
  [[nodiscard]] double weight(PetscInt orbital, bool is_signed) const;
  /// For each site in turn, the weighted sum of each vector, signed or not. Null is zero. The sites are split evenly.
  [[nodiscard]] Owned<Vec> sums(const std::vector<std::pair<Vec, bool>>& by_orbital) const;

 private:
  std::span<const double> weights_;
  bool spinors_;
  std::vector<PetscInt> sites_;
};

/// The sums over atoms with so many orbitals each, split evenly.
Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals);

/// The trace and the band energy of each of the joined sectors, on every rank.
std::vector<SectorResult> sector_numbers(Mat density, Mat hamiltonian, Mat overlap, std::size_t count,
                                         int multiplicity);

/// The weighted sum of the joined sectors from `first` on, of which this rank takes `local` entries.
Owned<Vec> weighted_sectors(Vec joined, PetscInt first, std::span<const double> weights, PetscInt local,
                            PetscInt orbitals);

}  // namespace ldm::solver
