#include "solver/localized/distance_estimate.hpp"

namespace ldm::solver {
namespace {

// Fitted on the chains, the alkane and water, so that the sum is seldom too small.
constexpr double unknown = 1e4;
/// As multiples of the steps so far: a slow mode may hide under a quick one, and steps that do not shrink go on long.
constexpr double least_remaining = 1.0 / 6;
constexpr double most_remaining = 10;
/// The rate is taken over these shares of the history, as divisors, and the size over the last: convergence can
/// slow down suddenly, and steps flicker.
constexpr int long_span = 3;
constexpr int short_span = 8;
constexpr int flicker_span = 32;

// Fitted on Kronig-Penney, water and 1,000 small seeded problems, against runs to a far smaller tolerance.
/// Closing the residual moves Q too, by up to this many times as much.
constexpr double usual_move = 4;
/// A residual that stalls, while U creeps to its bounds, moves Q by this share of its sum to come, and up to this many
/// times itself.
constexpr double stalled_share = 0.3;
constexpr double greatest_move = 9;
/// That is a mean over the entries that are about to join Q. With fewer entries than this in Q, single ones decide,
/// and the move can be larger in proportion.
constexpr double few_entries = 3000;
constexpr double greatest_widening = 6;
/// Q and U oscillate, and the steps of Q all but vanish where it turns. So a step counts as no smaller a part of the
/// residual than at any time in this last share of the run.
constexpr double remembered_share = 0.25;
/// A large r can hide a mode that takes r over the entropy's curvature, 4 / beta, steps. This share of the last step is
/// put down to it.
constexpr double hidden_share = 0.08;

}  // namespace

double StepHistory::size_at(int index) const {
  return *std::max_element(sizes_.begin() + index - index / flicker_span, sizes_.begin() + index + 1);
}

double StepHistory::remaining() const {
  if (count() < least_steps) return unknown;
  if (last() == 0) return 0;
  double estimate = least_remaining * count();
  const double longest = most_remaining * std::max<double>(count(), most_remaining);
  for (const int span : {std::max(3, count() / long_span), std::max(2, count() / short_span)}) {
    const double shrinkage = std::log(size_at(count() - 1 - span) / last());
    estimate = std::max(estimate, shrinkage > 0 ? 1 / (1 - std::exp(-shrinkage / span)) : longest);
  }
  return std::min(estimate, longest);
}

double DistanceEstimate::update(const Problem& problem, const Estimate& now, double r, double relaxation) {
  dual_residuals_.add(r * now.on_support);
  residuals_.add(now.residual);
  stalled_move_ = std::min(stalled_share * residuals_.remaining(), greatest_move) *
                  std::clamp(few_entries / std::max(now.q_entries, 1.0), 1.0, greatest_widening);

  const bool tells = now.residual > 0 && residuals_.count() > StepHistory::least_steps;
  step_shares_.push_back(tells ? now.on_support / now.residual : 0);
  const auto remembered = 1 + static_cast<std::size_t>(remembered_share * residuals_.count());
  const double step =
      std::max(dual_residuals_.last() / r, now.residual * std::ranges::max(std::span(step_shares_).last(remembered)));

  const double hidden =
      std::isfinite(problem.beta) ? std::min(hidden_share * r * problem.beta / 4, dual_residuals_.count() / 2.0) : 0;
  double to_come = relaxation * step * std::max(dual_residuals_.remaining(), hidden);
  if (now.curvature > 0 && now.residual > 0) {
    // Q minimises the problem for an H that is off by the dual residual, which bounds its distance. A residual that is
    // all on the support belongs to a soft mode, which the history hides and which reaches that bound.
    const double bound = r * step / now.curvature;
    to_come = std::clamp(to_come, std::min(1.0, std::pow(step / now.residual, 2)) * bound, bound);
  }
  return now.p_error + std::max(usual_move * now.residual + to_come, stalled_move_ * now.residual);
}

}  // namespace ldm::solver
