#pragma once

#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"

/// The problem without its penalty and support, which is one matrix function.
namespace ldm::solver {

/// The caller's side of an ordinary problem.
struct Frame {
  Basis* basis = nullptr;  ///< If it is set, the problem's H is in the caller's basis.
  bool want_orthogonal = false;
  bool want_weighted = false;
  /// How much closer than the first guess the last polynomial solve had to work. It is updated for the next one.
  double* tightening = nullptr;
};

/// Takes the path that the problem names, or else the faster one.
Solution solve_ordinary(Problem problem, Frame frame = {});

/// Exact to round-off, whatever the tolerances.
Solution diagonalise(const Problem& problem, Frame frame);

/// Expands, measures the error against H and S themselves, and goes again more closely until that meets the tolerances.
Solution expand_and_check(const Problem& problem, Frame frame);

/// A starting point for an iteration.
function::Density rough_density(const Problem& problem, function::Functions& functions);

}  // namespace ldm::solver
