#include "function/filling.hpp"
#include "petsc/round_off.hpp"

#include <numeric>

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
  std::ranges::transform(states.levels, filling.occupations.begin(),
                         [&](double level) { return rule.at(filling.density.chemical_potential - level).p; });
}

/// Fills the levels up to `last`, and shares that one equally among its states.
void fill_from_below(const Quadrature& states, double last, const Request& request, Filling& filling) {
  const auto& [levels, weights] = states;
  const double margin = degeneracy_margin(states, request);
  const auto first = std::ranges::lower_bound(levels, last - margin) - levels.begin();
  const auto end = std::ranges::upper_bound(levels, last + margin) - levels.begin();
  const double left = request.occupied - std::accumulate(weights.begin(), weights.begin() + first, 0.0);
  const double room = std::accumulate(weights.begin() + first, weights.begin() + end, 0.0);
  std::fill_n(std::fill_n(filling.occupations.begin(), first, 1.0), end - first, std::min(left / room, 1.0));
  filling.density.degenerate = end - first > 1 && room - left > summed_round_off * request.occupied;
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
    return;
  }

  const auto last = std::ranges::lower_bound(counts, request.occupied - slack) - counts.begin();
  const double highest = levels[last];
  const double next = counts[last] <= request.occupied + slack ? levels[last + 1] : highest;
  density.chemical_potential = 0.5 * (highest + next + rule.r);
  if (rule.zero_temperature() && next - highest >= rule.r) {
    fill_from_below(states, highest, request, filling);
    density.gap = density.degenerate ? 0 : next - highest - rule.r;
    return;
  }
  density.chemical_potential =
      chemical_potential(rule, states, request.occupied, density.chemical_potential, round_off * request.occupied);
  apply_rule(states, rule, filling);
}

/// At zero temperature a level at mu itself is half filled, as it is at any other.
void fill_to_mu(const Quadrature& states, const Request& request, Filling& filling) {
  const Occupation& rule = request.rule;
  Density& density = filling.density;
  const double mu = density.chemical_potential = *request.fixed_mu;
  apply_rule(states, rule, filling);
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

/// Goes on from Fermi and Dirac's mu, which lies in the gap if there is one.
void smear(const Quadrature& states, const Request& request, Filling& filling) {
  const double beta = request.rule.beta;
  double& mu = filling.density.chemical_potential;
  for (const Broadening& rule : {request.broadening.monotone(), request.broadening}) {
    if (request.fixed_mu) break;
    const auto excess = [&](double trial) {
      return states.sum([&](double level) { return rule.occupation(beta * (level - trial)); }) - request.occupied;
    };
    const double reach = states.levels.back() - states.levels.front() + 2 * thermal_reach / beta;
    mu = nearest_root(excess, mu, 1 / beta, reach, summed_round_off * request.occupied);
  }
  std::ranges::transform(states.levels, filling.occupations.begin(),
                         [&](double level) { return request.broadening.occupation(beta * (level - mu)); });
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
  if (!request.broadening.is_fermi()) smear(states, request, filling);
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    const double count = states.weights[k] * filling.occupations[k];
    filling.trace += count;
    filling.norm += count * filling.occupations[k];
    filling.level_sum += count * states.levels[k];
    if (request.rule.zero_temperature()) continue;
    const double x = request.rule.beta * (states.levels[k] - filling.density.chemical_potential);
    filling.density.entropy += states.weights[k] * (request.broadening.is_fermi() ? entropy_of(filling.occupations[k])
                                                                                  : request.broadening.entropy(x));
  }
  filling.norm = std::sqrt(filling.norm);
  return filling;
}

}  // namespace ldm::function
