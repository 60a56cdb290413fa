#pragma once

#include "ldm/options.hpp"

namespace ldm::solver {

/// Throws an input error for options that are out of range, or that exclude each other, on a problem of size n.
void validate(const Options& options, PetscInt n);

/// False for the ordinary density matrix, which is one matrix function.
inline bool iterates(const Options& options) {
  return options.eta != infinity || options.band || options.energy_error || options.method == Method::bregman;
}

}  // namespace ldm::solver
