#include "function/filling.hpp"

#include <numeric>

namespace ldm::function {
namespace {

constexpr double degeneracy = 1e-10;
constexpr double round_off = 1e-15;

double mu_beyond(Interval spectrum, const Request& request) {
  const double spread = std::min(request.spread, spectrum.width());
  const double distance = thermal_reach / request.rule.beta + (spread > 0 ? spread : 1);
  return request.occupied == 0 ? spectrum.low - distance : spectrum.high + request.rule.r + distance;
}

/// Fills the lowest levels, and shares the last one equally among its states.
void fill_from_below(std::span<const double> levels, const Request& request, Filling& filling) {
  const double last = levels[static_cast<std::size_t>(std::ceil(request.occupied)) - 1];
  const Interval spectrum{levels.front(), levels.back()};
  const double margin = degenerate_within(std::min(request.spread, spectrum.width()), spectrum);
  const auto first_shared = std::ranges::lower_bound(levels, last - margin) - levels.begin();
  const auto shared = std::ranges::upper_bound(levels, last + margin) - levels.begin() - first_shared;
  const double share = (request.occupied - static_cast<double>(first_shared)) / static_cast<double>(shared);
  std::fill_n(std::fill_n(filling.occupations.begin(), first_shared, 1.0), shared, share);
  filling.density.degenerate = shared > 1 && share < 1;
}

}  // namespace

/// The second term is the round-off of levels beside the largest one.
double degenerate_within(double spread, Interval spectrum) {
  constexpr double roundings = 30;
  return degeneracy * spread + roundings * round_off * std::max(-spectrum.low, spectrum.high);
}

std::optional<Density> empty_or_full(tile::Space& space, Interval spectrum, const Request& request) {
  if (request.occupied > 0 && request.occupied < static_cast<double>(space.n())) return std::nullopt;
  const double mu = mu_beyond(spectrum, request);
  return Density{.p = tile::combine(space, {{}, request.occupied > 0 ? 1.0 : 0.0}),
                 .chemical_potential = mu,
                 .step = Step{{mu, mu}}};
}

Filling fill(std::span<const double> levels, const Request& request) {
  const Occupation& rule = request.rule;
  const auto n = static_cast<double>(levels.size());
  Filling filling{std::vector<double>(levels.size(), request.occupied == n ? 1 : 0), {}};
  Density& density = filling.density;
  if (request.occupied == 0 || request.occupied == n) {
    density.chemical_potential = mu_beyond({levels.front(), levels.back()}, request);
    return filling;
  }

  const auto filled = static_cast<std::size_t>(std::ceil(request.occupied));
  const double highest = levels[filled - 1];
  const double next = is_whole(request.occupied) ? levels[filled] : highest;
  density.chemical_potential = 0.5 * (highest + next + rule.r);
  if (rule.zero_temperature() && next - highest >= rule.r) {
    fill_from_below(levels, request, filling);
    density.gap = density.degenerate ? 0 : next - highest - rule.r;
    return filling;
  }
  const Quadrature states{{levels.begin(), levels.end()}, std::vector<double>(levels.size(), 1)};
  density.chemical_potential =
      chemical_potential(rule, states, request.occupied, density.chemical_potential, round_off * request.occupied);
  std::ranges::transform(levels, filling.occupations.begin(),
                         [&](double level) { return rule.at(density.chemical_potential - level).p; });
  if (!rule.zero_temperature()) {
    const auto& all = filling.occupations;
    density.entropy = std::transform_reduce(all.begin(), all.end(), 0.0, std::plus(), entropy_of);
  }
  return filling;
}

}  // namespace ldm::function
