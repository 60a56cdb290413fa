#pragma once

#include <span>

#include "ldm/solver.hpp"

namespace ldm {

/// For thousands of small sectors, whose PETSc matrices would cost more than their solve.
struct Blocks {
  /// Solver::solve_sectors for the diagonal blocks of `hamiltonian` and of the solver's overlap. The matrices of the
  /// result stay joined, and it has no Mulliken populations.
  static Result solve(Solver& solver, Mat hamiltonian, std::span<const double> weights);
};

}  // namespace ldm
