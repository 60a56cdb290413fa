#include "solver/localized/residual_balancing.hpp"

#include <algorithm>
#include <cmath>

#include "ldm/options.hpp"

namespace ldm::solver {
namespace {

// Fitted on Kronig-Penney, the alkane, polyacetylene, water and all-electron HBr. Sizes of r are in the energy unit.
constexpr double start_factor = 2.5;
constexpr double least_r = 0.5;
constexpr double greatest_r = 1e4;
constexpr double travelling_r = 4;
constexpr double neighbour_share = 0.3;
/// Many high levels make the unit large, but r may always be as small as this many gaps.
constexpr double gaps_in_least_r = 10;

/// The geometric mean of the ratio of the residuals is taken over each wait, with single ratios held within this.
constexpr double greatest_ratio = 100;
/// A ratio beyond which r rises. A large r makes all but a projector dearer, so it then takes more.
constexpr double rising_ratio = 1.5;
constexpr double rising_ratio_if_large = 3;
constexpr double large_r = 10;
constexpr double greatest_rise = 3;
constexpr double falling_ratio = 0.3;
constexpr double fall = 0.5;

/// For feasibility alone r rises at every step, to where a projector takes the fewest products.
constexpr double quick_rise = 1.6;
constexpr double quick_rise_end = 60;

/// From this share of the longest series r no longer rises, and from twice it r falls: tighter accuracies need room.
constexpr double long_series = 0.125;

}  // namespace

double ResidualBalancing::initial(double unit, double gap, double softness) {
  return gap + softness > 0 ? start_factor * std::sqrt(unit * (gap + softness)) : least_r * unit;
}

double ResidualBalancing::for_neighbour(double r, double unit) {
  return std::max(neighbour_share * r, for_travel(r, unit));
}

double ResidualBalancing::for_travel(double r, double unit) { return std::min(r, travelling_r * unit); }

double ResidualBalancing::affordable(double r, double unit, double series_length) {
  // A smaller r than the spread of the levels would not shorten the series.
  return series_length < long_series ? infinity : std::max(series_length < 2 * long_series ? r : fall * r, unit);
}

double ResidualBalancing::next(double r, double off_support, double on_support, double gap, Need need) {
  if (need == Need::feasibility && r < quick_rise_end * unit_) {
    log_ratio_ = seen_ = 0;
    return std::min(quick_rise * r, quick_rise_end * unit_);
  }
  if (off_support + on_support > 0) {
    log_ratio_ += std::log(std::clamp(off_support / on_support, 1 / greatest_ratio, greatest_ratio));
  }
  if (++seen_ < wait_) return r;
  const double ratio = std::exp(log_ratio_ / seen_);
  log_ratio_ = seen_ = 0;

  double next_r = r;
  const bool is_feasible = need == Need::travel;
  // A large r freezes a feasible Q far from the minimiser, and magnifies the noise in its steps.
  const bool should_fall = is_feasible || (need == Need::both && ratio < falling_ratio);
  if (!is_feasible && ratio > (r < large_r * unit_ || gap > 0 ? rising_ratio : rising_ratio_if_large)) {
    next_r = std::min(r * std::min(ratio, greatest_rise), greatest_r * unit_);
  } else if (should_fall && r > std::min(least_r * unit_, gap > 0 ? gaps_in_least_r * gap : infinity)) {
    next_r = fall * r;
  }
  // The proof of convergence needs an r that settles. Once Q is feasible r can only fall, so the waits need not grow.
  if (next_r != r && !is_feasible) wait_ += 1 + wait_ / 3;
  return next_r;
}

}  // namespace ldm::solver
