#pragma once

#include "solver/splitting.hpp"

namespace ldm::solver {

/// What one Douglas-Rachford iteration shows, at no cost beyond its sums.
struct Estimate {
  Estimate(const Problem& problem, const function::Density& p, const Splitting::Sums& sums, double r);

  double residual = 0;  ///< |P - Q|
  double inside = 0;    ///< The part of it on the support of Q, which moves Q.
  double outside = 0;   ///< The rest, which moves U.
  double q_norm = 0;
  double objective = 0;   ///< Of Q, with the entropy of P.
  double lagrangian = 0;  ///< At P and U, less the error in P.
  double upper_bound = 0;
  double slack = 0;  ///< The lower bound is the Lagrangian less this.
  /// What the objective would be known to without the slack, if P's energy were as accurate as a certificate asks.
  double primal_uncertainty = 0;
};

/// The share of the objective's tolerance that a certificate leaves to the energy of P.
inline constexpr double function_share = 0.15;

}  // namespace ldm::solver
