#include "function/occupation.hpp"

#include <numeric>

namespace ldm::function {
namespace {

constexpr int most_newton_steps = 200;

/// Newton's method doubles the digits, so a step this small leaves only round-off.
constexpr double last_newton_step = 1e-8;

/// A step that is not this much shorter than the last gives way to bisection.
constexpr double required_progress = 0.7;

/// The count is flat if a move of mu by the rule's own width changes it by less than this many times its noise.
constexpr double flatness = 30;

}  // namespace

Occupation::Value Occupation::at(double depth) const {
  if (zero_temperature()) {
    if (depth <= 0) return {0, 0};
    return depth >= r ? Value{1, 0} : Value{depth / r, 1 / r};
  }
  // p(depth) = 1 - p(r - depth), so only p <= 1/2 is solved for. There y + c / (1 + e^-y) = t is convex in the
  // logit y, and Newton's method descends to the root from any start above it.
  const bool upper = depth > r / 2;
  const double c = beta * r;
  const double t = beta * (upper ? r - depth : depth);
  double y = std::min(t, 0.0);
  if (c > 1) {
    const double p_above = (std::max(t, 0.0) + std::log(c) + 1) / c;
    if (p_above < 0.5) y = std::min(y, std::log(p_above / (1 - p_above)));
  }
  double p = 1 / (1 + std::exp(-y));
  for (int step = 0; c > 0 && step < most_newton_steps; ++step) {
    const double change = (y + c * p - t) / (1 + c * p * (1 - p));
    y -= change;
    p = 1 / (1 + std::exp(-y));
    if (std::abs(change) < last_newton_step * (1 + last_newton_step * std::abs(y))) break;
  }
  return {upper ? 1 - p : p, beta * p * (1 - p) / (1 + c * p * (1 - p))};
}

double Occupation::bare_width(double deep, double shallow) const {
  // The difference of two estimates, which cancel when r is large, so it is kept to a share of the levels' range.
  constexpr double least_share = 0.1;
  const double filled = r > 0 ? r * (at(deep).p - at(shallow).p) : 0;
  return std::max(deep - shallow - filled, least_share * (deep - shallow));
}

double Quadrature::sum(const Scalar& f) const {
  return std::transform_reduce(weights.begin(), weights.end(), levels.begin(), 0.0, std::plus(),
                               [&](double weight, double level) { return weight * f(level); });
}

double entropy_of(double p) { return p > 0 && p < 1 ? -p * std::log(p) - (1 - p) * std::log1p(-p) : 0; }

double chemical_potential(const Occupation& rule, const Quadrature& states, double occupied, double guess,
                          double tolerance, double noise, double least, double greatest) {
  const auto& [energies, weights] = states;
  const auto [lowest, highest] = std::ranges::minmax(energies);
  double low = std::max(least, lowest - 2 * thermal_reach / rule.beta);
  double high = std::min(greatest, highest + rule.r + 2 * thermal_reach / rule.beta);
  double mu = std::clamp(guess, low, high);
  double last_move = high - low;
  for (int step = 0; step < most_newton_steps; ++step) {
    double excess = -occupied;
    double slope = 0;
    for (std::size_t k = 0; k < energies.size(); ++k) {
      const auto value = rule.at(mu - energies[k]);
      excess += weights[k] * value.p;
      slope += weights[k] * value.slope;
    }
    const bool in_gap = std::abs(excess) <= noise && std::abs(slope) * (1 / rule.beta + rule.r) < flatness * noise;
    if (std::abs(excess) <= tolerance || in_gap) break;
    (excess < 0 ? low : high) = mu;
    double next = mu - excess / slope;
    if (!(next > low && next < high) || std::abs(next - mu) > required_progress * last_move) next = 0.5 * (low + high);
    if (next == mu) break;
    last_move = std::abs(next - mu);
    mu = next;
  }
  return mu;
}

}  // namespace ldm::function
