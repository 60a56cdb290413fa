#include "function/krylov/probed_traces.hpp"

#include "function/krylov/lanczos.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

constexpr int first_steps = 16;
/// In units of 1 / beta: the edges of the gap are found once no level can lie this far inside the Ritz values. Those
/// are then several times nearer.
constexpr double settled_edge = 3;

/// The Ritz values that stand for levels, and the gap about `split`.
struct Edges {
  Quadrature states;
  Interval ritz{-infinity, infinity};
  Interval doubt;  ///< How far a level may lie beyond each end of `ritz`, toward `split`.
};

Edges edges_about(Lanczos& lanczos, double split, double n) {
  Edges found;
  const Quadrature all = lanczos.quadrature();
  for (std::size_t k = 0; k < all.levels.size(); ++k) {
    if (all.weights[k] < least_level_weight) continue;
    found.states.levels.push_back(all.levels[k]);
    found.states.weights.push_back(all.weights[k]);
    all.levels[k] < split ? found.ritz.low = all.levels[k] : found.ritz.high = std::min(found.ritz.high, all.levels[k]);
  }
  const auto doubt = [&](double edge) {
    if (std::isinf(edge)) return 0.0;
    const auto room = [&](double energy) { return n * lanczos.greatest_weight(energy) - least_probed_share; };
    if (room(split) > 0) return infinity;
    double distance = std::abs(edge - split);
    while (distance > round_off * std::abs(edge - split) && room(edge + std::copysign(distance / 2, split - edge)) < 0)
      distance /= 2;
    return distance;
  };
  found.doubt = {doubt(found.ritz.low), doubt(found.ritz.high)};
  return found;
}

/// The count of the levels below mu, less the trace. Electrons and holes each number at most twice `capacity` / beta.
Interval whole_excess(const tile::Space& space, const Request& request, const Density& density, Sample surplus,
                      double capacity) {
  const double margin = surplus.margin + 2 * capacity / request.rule.beta;
  if (!space.has_whole_weights()) return {surplus.mean - margin, surplus.mean + margin};
  if (density.gap > 0) return {0, 0};  // A projector's own trace has counted them.
  const double level = space.multiplicity();
  return {level * std::ceil((request.occupied + surplus.mean - margin) / level) - request.occupied,
          level * std::floor((request.occupied + surplus.mean + margin) / level) - request.occupied};
}

/// With a side of 1 the electrons are as few and as high as they may be, and the holes as many and as high: mu is then
/// at its highest. With -1 it is at its lowest.
double mu_of(Edges edges, double whole, double beta, int side) {
  double below = 0;
  for (std::size_t k = 0; k < edges.states.levels.size(); ++k) {
    const bool is_below = edges.states.levels[k] <= edges.ritz.low;
    if (side != 0 && is_below == (side > 0)) {
      edges.states.levels[k] += is_below ? edges.doubt.low : -edges.doubt.high;
      edges.states.weights[k] /= least_probed_share;
    } else if (side != 0) {
      edges.states.weights[k] /= greatest_probed_share;
    }
    below += is_below ? edges.states.weights[k] : 0;
  }
  return find_mu(edges.states, below - whole, {}, beta).mu;
}

}  // namespace

Root probed_mu(const Matrix& a, const Request& request, const Density& density, const Deviation& deviation,
               double level_error, double flops) {
  const double mu = density.chemical_potential;
  const double beta = request.rule.beta;
  const auto about_mu = [&](double error) { return Root{mu, {mu - error, mu + error}}; };
  Root found = about_mu(deviation.mu_error);
  if (std::isfinite(deviation.mu_error)) return found;

  tile::Space& space = a.space();
  const double last_flops = space.vector_flops + flops;
  const double miscount = std::abs(deviation.surplus.mean) + deviation.surplus.margin;
  const tile::BlockOperator h(a, 0);
  Lanczos lanczos(h, gaussian_probes(space));
  double former_capacity = 0;
  for (int steps = first_steps;; steps += steps / 2) {
    lanczos.extend(steps);
    const Edges edges = edges_about(lanczos, mu, space.states());
    const double capacity = edges.states.sum([&](double level) { return request.rule.at(mu - level).slope; });
    // A quadrature that has not settled changes from one look to the next.
    const double change = lanczos.complete() ? 0 : std::abs(capacity - std::exchange(former_capacity, capacity));
    const double error = mu_error(request.rule, miscount, (capacity - 2 * change) / greatest_probed_share);
    if (std::isfinite(error) && change < capacity / greatest_probed_share) return about_mu(error);

    const double doubt = std::max(edges.doubt.low, edges.doubt.high);
    if (std::isfinite(doubt)) {
      const Interval whole = whole_excess(space, request, density, deviation.surplus, capacity / least_probed_share);
      const double likely = std::clamp(0.0, std::min(whole.low, whole.high), whole.high);
      const Root by_edges{
          mu_of(edges, likely, beta, 0),
          {mu_of(edges, whole.high, beta, -1) - level_error, mu_of(edges, whole.low, beta, 1) + level_error}};
      if (whole.low <= whole.high && std::isfinite(by_edges.mu)) found = by_edges;
    }
    const bool is_settled = beta * doubt <= settled_edge &&
                            !std::isfinite(mu_error(request.rule, miscount, capacity / greatest_probed_share));
    if (is_settled || lanczos.complete() || steps >= Lanczos::most_steps || space.vector_flops > last_flops)
      return found;
  }
}

}  // namespace ldm::function
