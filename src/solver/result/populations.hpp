#pragma once

#include <petscmat.h>

#include <span>

#include "ldm/solver.hpp"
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

/// Adds Result::sectors, and on request the Mulliken populations, from the joined matrices. If the
/// `sectors` that they were joined from are given, the blocks of the result move there, split like those.
void add_sectors(Result& result, Mat hamiltonian, Mat overlap, const Options& options, const System& system,
                 std::span<const Sector> sectors);

}  // namespace ldm::solver
