#include "function/filling.hpp"

#include <numeric>

#include "function/chemical_potential.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

constexpr double degeneracy = 1e-10;

double mu_beyond(Interval spectrum, const Request& request) {
  const double spread = std::min(request.spread, spectrum.width());
  const double distance = thermal_reach / request.rule.beta + (spread > 0 ? spread : 1);
  return request.occupied == 0 ? spectrum.low - distance : spectrum.high + request.rule.r + distance;
}

double degeneracy_margin(const Quadrature& states, const Request& request) {
  const Interval spectrum{states.levels.front(), states.levels.back()};
  return degenerate_within(std::min(request.spread, spectrum.width()), spectrum);
}

void apply_rule(const Quadrature& states, const Occupation& rule, Filling& filling) {
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    filling.occupations[k] = rule.at(filling.density.chemical_potential - states.levels[k]).p;
    if (!rule.zero_temperature()) filling.density.entropy += states.weights[k] * entropy_of(filling.occupations[k]);
  }
}

/// Fills the levels up to `last`, and shares that one equally among its states.
void fill_from_below(const Quadrature& states, double last, const Request& request, Filling& filling) {
  const auto& [levels, weights] = states;
  const double margin = degeneracy_margin(states, request);
  const auto first = std::ranges::lower_bound(levels, last - margin) - levels.begin();
  const auto end = std::ranges::upper_bound(levels, last + margin) - levels.begin();
  const double left = request.occupied - std::accumulate(weights.begin(), weights.begin() + first, 0.0);
  const double room = std::accumulate(weights.begin() + first, weights.begin() + end, 0.0);
  const bool is_full = room - left <= summed_round_off * request.occupied;
  std::fill_n(std::fill_n(filling.occupations.begin(), first, 1.0), end - first, is_full ? 1 : left / room);
  filling.density.degenerate = end - first > 1 && !is_full;
}

void smear(const Quadrature& states, const Broadening& shape, double beta, double mu, Filling& filling) {
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    const double x = beta * (states.levels[k] - mu);
    filling.occupations[k] = shape.occupation(x);
    filling.density.entropy += states.weights[k] * shape.entropy(x);
  }
}

void fill_to_trace(const Quadrature& states, const Request& request, Filling& filling) {
  const auto& [levels, weights] = states;
  const Occupation& rule = request.rule;
  Density& density = filling.density;
  std::vector<double> counts(weights.size());
  std::partial_sum(weights.begin(), weights.end(), counts.begin());
  const double slack = summed_round_off * request.occupied;
  if (request.occupied == 0 || request.occupied + slack >= counts.back()) {
    std::ranges::fill(filling.occupations, request.occupied > 0 ? 1 : 0);
    density.chemical_potential = mu_beyond({levels.front(), levels.back()}, request);
    filling.mu_error = rule.zero_temperature() ? 0 : infinity;
    return;
  }

  const auto last = std::ranges::lower_bound(counts, request.occupied - slack) - counts.begin();
  const double highest = levels[last];
  const double next = counts[last] <= request.occupied + slack ? levels[last + 1] : highest;
  density.chemical_potential = 0.5 * (highest + next + rule.r);
  if (rule.zero_temperature() && next - highest >= rule.r) {
    fill_from_below(states, highest, request, filling);
    density.gap = density.degenerate ? 0 : next - highest - rule.r;
    filling.mu_error = density.degenerate ? degeneracy_margin(states, request) : 0;
  } else if (rule.r > 0) {
    density.chemical_potential =
        chemical_potential(rule, states, request.occupied, density.chemical_potential, round_off * request.occupied);
    apply_rule(states, rule, filling);
    const double capacity = states.sum([&](double level) { return rule.at(density.chemical_potential - level).slope; });
    filling.mu_error = mu_error(rule, slack, capacity);
  } else {
    const auto [shape, shift] = filler_for(request.broadening, rule.beta, next - highest);
    const Root root = find_mu(states, request.occupied, shape, rule.beta);
    smear(states, shape, rule.beta, root.mu, filling);
    density.chemical_potential = root.mu + shift;
    filling.mu_error = root.error();
  }
}

/// At zero temperature a level at mu itself is half filled, as it is at any other.
void fill_to_mu(const Quadrature& states, const Request& request, Filling& filling) {
  const Occupation& rule = request.rule;
  Density& density = filling.density;
  const double mu = density.chemical_potential = *request.fixed_mu;
  request.broadening.is_fermi() ? apply_rule(states, rule, filling)
                                : smear(states, request.broadening, rule.beta, mu, filling);
  if (!rule.zero_temperature()) return;
  const double margin = degeneracy_margin(states, request);
  density.gap = infinity;
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    density.gap = std::min(density.gap, std::max(0.0, gap_at_mu(mu, rule.r, states.levels[k])));
    if (rule.r > 0 || std::abs(states.levels[k] - mu) > margin) continue;
    filling.occupations[k] = 0.5;
    density.degenerate = true;
  }
}

Interval edges_of(const Quadrature& states, std::span<const double> occupations) {
  Interval edges = unknown_edges;
  for (std::size_t k = 0; k < occupations.size(); ++k) {
    if (occupations[k] > 0) edges.low = states.levels[k];
    if (occupations[k] < 1) edges.high = std::fmin(edges.high, states.levels[k]);
  }
  return edges.width() < 0 ? Interval{edges.middle(), edges.middle()} : edges;
}

}  // namespace

/// The second term is the round-off of levels beside the largest one.
double degenerate_within(double spread, Interval spectrum) {
  constexpr double roundings = 30;
  return degeneracy * spread + roundings * round_off * std::max(-spectrum.low, spectrum.high);
}

std::optional<Density> empty_or_full(tile::Space& space, Interval spectrum, const Request& request) {
  if (const auto mu = request.fixed_mu) {
    const double reach = thermal_reach / request.rule.beta;
    const bool is_full = *mu > spectrum.high + request.rule.r + reach;
    if (!is_full && *mu >= spectrum.low - reach) return std::nullopt;
    return Density{.p = tile::combine(space, {{}, is_full ? 1.0 : 0.0}),
                   .chemical_potential = *mu,
                   .gap = gap_at_mu(*mu, request.rule.r, is_full ? spectrum.high : spectrum.low),
                   .step = Step{{*mu - request.rule.r / 2, *mu - request.rule.r / 2}}};
  }
  if (request.occupied > 0 && request.occupied < space.states()) return std::nullopt;
  const double mu = mu_beyond(spectrum, request);
  return Density{.p = tile::combine(space, {{}, request.occupied > 0 ? 1.0 : 0.0}),
                 .chemical_potential = mu,
                 .step = Step{{mu, mu}}};
}

Filling fill(const Quadrature& states, const Request& request) {
  Filling filling{std::vector<double>(states.levels.size()), {}};
  request.fixed_mu ? fill_to_mu(states, request, filling) : fill_to_trace(states, request, filling);
  if (request.rule.zero_temperature()) filling.edges = edges_of(states, filling.occupations);
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    const double count = states.weights[k] * filling.occupations[k];
    filling.trace += count;
    filling.norm += count * filling.occupations[k];
    filling.level_sum += count * states.levels[k];
  }
  filling.norm = std::sqrt(filling.norm);
  return filling;
}

/// A backward stable eigensolver moves the matrix by about this share of its largest level. That moves each level as
/// far, and turns a pair of levels by it times the slope of the occupations between them.
Deviation round_off_of(const Quadrature& states, const Filling& filling) {
  const std::vector<double>& levels = states.levels;
  const double shift = round_off * std::max(-levels.front(), levels.back());
  const std::vector<double>& occupations = filling.occupations;
  double slope = 0;
  for (std::size_t k = 1; k < levels.size(); ++k) {
    const double fall = occupations[k - 1] - occupations[k];
    if (fall > round_off && levels[k] > levels[k - 1]) slope = std::max(slope, fall / (levels[k] - levels[k - 1]));
  }
  const double spectral = round_off + shift * slope;
  const double root_weight = std::sqrt(std::ranges::max(states.weights));
  return {.norm = round_off * filling.norm + root_weight * shift * slope,
          .spectral = spectral,
          .energy = {0, shift * filling.trace},
          .mu_error = filling.mu_error + degenerate_within(0, {levels.front(), levels.back()})};
}

}  // namespace ldm::function
