#include "solver/localized/distance_estimate.hpp"

namespace ldm::solver {
namespace {

// Fitted on the chains, the alkane and water, against runs to a far smaller tolerance.
/// Closing the residual moves Q too, by up to this many times as much.
constexpr double usual_move = 3;
/// A residual that stalls, while U creeps to its bounds, moves Q by this share of its sum to come, and up to this many
/// times itself.
constexpr double stalled_share = 0.3;
constexpr double greatest_move = 9;
/// Convergence tends to slow down.
constexpr double slowing = 1.7;
/// A large r can hide a mode that takes r over the entropy's curvature, 4 / beta, steps. This share of the last step is
/// put down to it.
constexpr double hidden_share = 0.08;

/// The distance has been up to this share of its bound, and for a soft mode, about the second.
constexpr double bound_share = 0.7;
constexpr double soft_share = 0.45;
/// In units of the least curvature.
constexpr double greatest_stiffness = 12;

}  // namespace

double DistanceEstimate::stalled_move() const {
  return std::min(stalled_share * residuals_.remaining(), greatest_move);
}

double DistanceEstimate::update(const Problem& problem, const Estimate& now, double r, double relaxation, bool rising) {
  dual_residuals_.add(r * now.on_support);
  residuals_.add(now.residual);
  const double hidden =
      std::isfinite(problem.beta) ? std::min(hidden_share * r * problem.beta / 4, dual_residuals_.count() / 2.0) : 0;
  double to_come = slowing * relaxation * dual_residuals_.last() / r * std::max(dual_residuals_.remaining(), hidden);
  if (now.curvature > 0) {
    // Q minimises the problem for an H that is off by the dual residual, which bounds its distance. A large r makes the
    // steps of a soft mode seem to end, and then most of the residual is on the support.
    const double bound = dual_residuals_.last() / now.curvature;
    const double soft = now.residual > 0 ? std::pow(now.on_support / now.residual, 4) : 0;
    // While r rises at every step the history says nothing. The entries that then join the support are stiff.
    const double stiffness = std::clamp(problem.spread / now.curvature, 1.0, greatest_stiffness);
    // With a free trace one half-filled level can move alone. It has the least curvature, and so reaches the bound.
    const double share = problem.has_fixed_mu ? std::lerp(bound_share, 1.0, soft) : bound_share;
    const double likely = share * bound * (rising ? soft + (1 - soft) / stiffness : 1);
    to_come = std::clamp(to_come, soft_share * soft * bound, likely);
  }
  return now.p_error + std::max(usual_move * now.residual + to_come, stalled_move() * now.residual);
}

}  // namespace ldm::solver
