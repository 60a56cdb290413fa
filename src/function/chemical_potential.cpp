#include "function/chemical_potential.hpp"

#include <numbers>
#include <numeric>

#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// In units of 1 / beta: where the count is too flat to place mu, it is kept this near to all that it may be.
constexpr double furthest_from_truth = 0.75;

/// Of a function that rises, or the end that is nearer to one.
double root_within(const Scalar& excess, Interval bracket, double resolution) {
  for (double middle = bracket.middle(); bracket.width() > resolution && bracket.low < middle && middle < bracket.high;
       middle = bracket.middle()) {
    (excess(middle) < 0 ? bracket.low : bracket.high) = middle;
  }
  return bracket.middle();
}

/// The excess of levels that are known one by one.
class LevelCount {
 public:
  LevelCount(const Quadrature& states, double occupied, double beta)
      : states_(states), occupied_(occupied), beta_(beta), below_(states.weights.size() + 1) {
    std::inclusive_scan(states.weights.begin(), states.weights.end(), below_.begin() + 1, std::plus(), 0.0L);
  }

  [[nodiscard]] double total() const { return below_.back(); }

  Sample operator()(const Broadening& shape, double mu) const {
    const std::vector<double>& levels = states_.levels;
    const std::ptrdiff_t first = std::ranges::lower_bound(levels, mu) - levels.begin();
    const double whole =
        std::abs(below_[first] - occupied_) > summed_round_off * occupied_ ? below_[first] - occupied_ : 0;
    if (shape.is_monotone()) {
      const double electrons = log_of_tails(shape, mu, first, 1);
      const double holes = log_of_tails(shape, mu, first - 1, -1);
      return {whole == 0 ? electrons - holes : whole + std::exp(electrons) - std::exp(holes)};
    }
    double tails = 0;
    for (auto k = std::ranges::lower_bound(levels, mu - thermal_reach / beta_) - levels.begin();
         k < std::ssize(levels) && levels[k] < mu + thermal_reach / beta_; ++k) {
      tails += states_.weights[k] * (shape.occupation(beta_ * (levels[k] - mu)) - (k < first ? 1 : 0));
    }
    return {whole + tails, round_off * occupied_};
  }

 private:
  /// Over the levels from `first` on, in the direction of `step`.
  [[nodiscard]] double log_of_tails(const Broadening& shape, double mu, std::ptrdiff_t first, int step) const {
    double nearest = -infinity;
    double sum = 0;
    for (std::ptrdiff_t k = first; k >= 0 && k < std::ssize(states_.levels); k += step) {
      const double tail = shape.log_occupation(beta_ * std::abs(states_.levels[k] - mu));
      if (k == first) nearest = tail;
      if (tail <= nearest - thermal_reach) break;
      sum += states_.weights[k] * std::exp(tail - nearest);
    }
    return sum > 0 ? nearest + std::log(sum) : std::numeric_limits<double>::lowest();
  }

  const Quadrature& states_;
  double occupied_;
  double beta_;
  std::vector<double> below_;
};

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
  const auto root = [&](double side) { return root_within(count(shape.monotone(), side), bracket, round_off / beta); };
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
  const LevelCount count(states, occupied, beta);
  if (!(occupied > 0 && occupied < count.total())) return {occupied > 0 ? infinity : -infinity, {-infinity, infinity}};
  const double reach = (thermal_reach + std::log(count.total() / occupied)) / beta;
  return find_mu(std::cref(count), shape, beta, {states.levels.front() - reach, states.levels.back() + reach});
}

/// The slope of the count falls by at most the factor e over a move of 1 / beta. With r > 0 this is an estimate.
double mu_error(const Occupation& rule, double miscount, double capacity) {
  const double reach = 1 / rule.beta + rule.r;
  return miscount < capacity * reach ? -reach * std::log1p(-miscount / (capacity * reach)) : infinity;
}

}  // namespace ldm::function
