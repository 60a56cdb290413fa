#pragma once

#include "solver/localized/estimate.hpp"

namespace ldm::solver {

struct Examination {
  Solution solution;
  double magnification = 1;  ///< How much larger relative errors of Q are in the caller's basis.
};

/// How much larger a relative error of Q along `residual` is in the caller's basis.
double magnification(const Basis& basis, const Matrix& q, const Matrix& residual);

/// The sparse iterate of `state` as a solution, with its certificate. `measured` comes from `p` and its measured
/// `deviation`, and `matrix_error` is the estimate for Q in the orthogonal basis.
Examination examine(const Problem& problem, function::Functions& functions, const Splitting& state,
                    const function::Density& p, const function::Deviation& deviation, const Estimate& measured,
                    double matrix_error);

}  // namespace ldm::solver
