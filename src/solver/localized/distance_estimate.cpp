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
/// With a gap or a temperature Q and U oscillate, and the steps of Q all but vanish where it turns, far from the
/// minimiser. So the steps to come count as no fewer residuals than at any time in this last share of the run.
constexpr double remembered_share = 0.25;
/// A large r can hide a mode that takes r over the entropy's curvature, 4 / beta, steps. This share of the last step is
/// put down to it.
constexpr double hidden_share = 0.08;

/// The distance has been up to this share of its bound.
constexpr double bound_share = 0.7;

}  // namespace

double DistanceEstimate::stalled_move() const {
  return std::min(stalled_share * residuals_.remaining(), greatest_move);
}

double DistanceEstimate::update(const Problem& problem, const Estimate& now, double r, double relaxation) {
  dual_residuals_.add(r * now.on_support);
  residuals_.add(now.residual);
  const double hidden =
      std::isfinite(problem.beta) ? std::min(hidden_share * r * problem.beta / 4, dual_residuals_.count() / 2.0) : 0;
  double to_come = relaxation * dual_residuals_.last() / r * std::max(dual_residuals_.remaining(), hidden);
  if (now.curvature > 0) {
    // Q minimises the problem for an H that is off by the dual residual, which bounds its distance. With a free trace
    // one half-filled level can move alone. It has the least curvature, and so reaches the bound.
    to_come = std::min(to_come, (problem.has_fixed_mu ? 1 : bound_share) * dual_residuals_.last() / now.curvature);
  }
  if (now.curvature > 0 && residuals_.count() > StepHistory::least_steps && now.residual > 0) {
    in_residuals_.push_back(to_come / now.residual);
    const auto remembered =
        std::min(in_residuals_.size(), 1 + static_cast<std::size_t>(remembered_share * residuals_.count()));
    to_come = now.residual * std::ranges::max(std::span(in_residuals_).last(remembered));
  }
  return now.p_error + std::max(usual_move * now.residual + to_come, stalled_move() * now.residual);
}

}  // namespace ldm::solver
