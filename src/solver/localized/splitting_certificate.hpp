#pragma once

#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// What one Douglas-Rachford iteration shows, at no cost beyond its sums. Its bounds hold if the deviation of P from
/// the exact density was measured.
struct Estimate {
  Estimate(const Problem& problem, const function::Density& p, const function::Deviation& deviation,
           const Splitting::Sums& sums, double r);

  double residual = 0;     ///< |P - Q|
  double on_support = 0;   ///< The part of it that moves Q. Times r, it is the dual residual of ADMM.
  double off_support = 0;  ///< The rest, which moves U: the primal residual.
  double q_norm = 0;
  double q_entries = 0;
  double p_error = 0;
  double curvature = 0;   ///< The least that the objective has, as far as it is known.
  double objective = 0;   ///< Of Q, with the entropy of P.
  double lagrangian = 0;  ///< At P and U, less the error in P.
  double upper_bound = 0;
  double slack = 0;  ///< The lower bound is the Lagrangian less this.
  /// What the objective would be known to without the slack.
  double primal_uncertainty = 0;
};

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
