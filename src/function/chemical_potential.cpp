#include "function/chemical_potential.hpp"

#include <numbers>
#include <numeric>

#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// In units of 1 / beta: where the count is too flat to place mu, it is kept this near to all that it may be.
constexpr double furthest_from_truth = 0.75;

/// The logarithm of what the levels from `first` on hold, in the direction of `step`: electrons above mu, or holes.
double log_of_tails(const Quadrature& states, const Broadening& shape, double beta, double mu, std::ptrdiff_t first,
                    int step) {
  double nearest = -infinity;
  double sum = 0;
  for (std::ptrdiff_t k = first; k >= 0 && k < std::ssize(states.levels); k += step) {
    const double tail = shape.log_occupation(beta * std::abs(states.levels[k] - mu));
    if (k == first) nearest = tail;
    if (tail <= nearest - thermal_reach) break;
    sum += states.weights[k] * std::exp(tail - nearest);
  }
  return sum > 0 ? nearest + std::log(sum) : std::numeric_limits<double>::lowest();
}

}  // namespace

Filler filler_for(const Broadening& asked, double beta, double gap) {
  if (asked.kind != Smearing::cold || beta * gap < cold_gap) return {asked};
  return {asked.monotone(), 1 / (std::numbers::sqrt2 * beta)};
}

Root find_mu(const Excess& excess, const Broadening& shape, double beta, Interval bracket) {
  // With a side of 1 the count is taken at its greatest, and with -1 at its least.
  const auto count = [&](const Broadening& rule, double side) {
    return [&excess, rule, side](double mu) {
      const Sample found = excess(rule, mu);
      return found.mean + side * found.margin;
    };
  };
  // By bisection. Without a root in the bracket, it is the end that is nearer to one.
  const auto root = [&](double side) {
    Interval left = bracket;
    while (left.width() > round_off / beta && left.low < left.middle() && left.middle() < left.high) {
      (count(shape.monotone(), side)(left.middle()) < 0 ? left.low : left.high) = left.middle();
    }
    return left.middle();
  };
  Root start{root(0), {}};
  start.range =
      excess(shape.monotone(), start.mu).margin > 0 ? Interval{root(1), root(-1)} : Interval{start.mu, start.mu};
  const double near = std::max(furthest_from_truth / beta, start.range.width() / 2);
  start.mu = std::min(std::max(start.mu, start.range.high - near), start.range.low + near);
  if (shape.is_monotone()) return start;

  const double mu = nearest_root(count(shape, 0), start.mu, 1 / beta, bracket.width() + 2 * thermal_reach / beta,
                                 excess(shape, start.mu).margin);
  // The errors of the counts move this root, and may make another the nearest.
  Root found{mu, {mu, mu}};
  const double reach = std::abs(mu - start.mu) + ripple_reach / beta;
  for (const double from : {start.range.low, start.range.high}) {
    for (const double side : {1, -1}) {
      const double other = nearest_root(count(shape, side), from, 1 / beta, reach, 0);
      found.range = {std::min(found.range.low, other), std::max(found.range.high, other)};
    }
  }
  return found;
}

Root find_mu(const Quadrature& states, double occupied, const Broadening& shape, double beta) {
  const std::vector<double>& levels = states.levels;
  std::vector<double> below(levels.size() + 1);
  std::inclusive_scan(states.weights.begin(), states.weights.end(), below.begin() + 1, std::plus(), 0.0L);
  if (!(occupied > 0 && occupied < below.back())) return {occupied > 0 ? infinity : -infinity, {-infinity, infinity}};

  const auto excess = [&](const Broadening& rule, double mu) -> Sample {
    const std::ptrdiff_t first = std::ranges::lower_bound(levels, mu) - levels.begin();
    const double whole = std::abs(below[first] - occupied) > summed_round_off * occupied ? below[first] - occupied : 0;
    if (rule.is_monotone()) {
      const double electrons = log_of_tails(states, rule, beta, mu, first, 1);
      const double holes = log_of_tails(states, rule, beta, mu, first - 1, -1);
      return {whole == 0 ? electrons - holes : whole + std::exp(electrons) - std::exp(holes)};
    }
    double tails = 0;
    for (auto k = std::ranges::lower_bound(levels, mu - thermal_reach / beta) - levels.begin();
         k < std::ssize(levels) && levels[k] < mu + thermal_reach / beta; ++k) {
      tails += states.weights[k] * (rule.occupation(beta * (levels[k] - mu)) - (k < first ? 1 : 0));
    }
    return {whole + tails, round_off * occupied};
  };
  const double reach = (thermal_reach + std::log(below.back() / occupied)) / beta;
  return find_mu(excess, shape, beta, {levels.front() - reach, levels.back() + reach});
}

/// The slope of the count falls by at most the factor e over a move of 1 / beta. With r > 0 this is an estimate.
double mu_error(const Occupation& rule, double miscount, double capacity) {
  const double reach = 1 / rule.beta + rule.r;
  return miscount < capacity * reach ? -reach * std::log1p(-miscount / (capacity * reach)) : infinity;
}

}  // namespace ldm::function
