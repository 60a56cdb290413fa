#pragma once

#include <petscmat.h>

#include <cmath>
#include <span>

#include "ldm/options.hpp"

namespace ldm::solver {

/// What a solve is given beside its options and the entries of its matrices.
struct System {
  PetscInt orbitals = 0;            ///< Of one sector.
  std::span<const double> weights;  ///< Of the sectors.
  std::span<const PetscInt> atoms;  ///< The orbitals of each.
  Mat support = nullptr;
};

/// Collective: throws an input error if the ranks were given different weights or atoms.
void require_same_on_all_ranks(MPI_Comm comm, const System& system);

/// Throws an input error for options that are out of range, that exclude each other, or that do not suit the system.
void validate(const Options& options, const System& system);
void validate(const System& system, bool spinors);

inline bool has_occupied(const Options& options) { return options.occupied != 0 || !std::signbit(options.occupied); }

/// The same options, with Options::electrons turned into `occupied` for sectors of these weights.
Options with_occupied(Options options, std::span<const double> weights);

/// Whether each half of the weights adds up to 1, so that the first half is spin up.
bool has_two_spins(std::span<const double> weights);

/// The count of spin 0 (up) or 1 under Options::moment.
double occupied_of_spin(const Options& options, const System& system, int spin);

/// Options::beta, or the one that Options::temperature stands for.
double beta_of(const Options& options);

inline bool is_on_pattern(const Options& options) {
  return options.on_pattern || options.matrix_function == MatrixFunction::poles;
}

/// False for the ordinary density matrix, which is one matrix function.
inline bool iterates(const Options& options, Mat support) {
  return options.eta != infinity || options.band || support != nullptr || options.energy_error ||
         options.method == Method::bregman;
}

inline bool needs_orthogonal(const Options& options) {
  return options.want_orthogonal || options.want_loewdin_populations;
}

}  // namespace ldm::solver
