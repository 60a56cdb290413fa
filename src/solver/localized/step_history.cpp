#include "solver/localized/step_history.hpp"

#include <algorithm>
#include <cmath>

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

}  // namespace ldm::solver
