#include "function/krylov/probed_traces.hpp"

#include "function/filling.hpp"
#include "function/krylov/lanczos.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

constexpr int least_steps = 12;
constexpr int most_draws = 16;
/// Of the uncertainty allowed; the rest is for the statistics.
constexpr double quadrature_share = 0.5;

/// The edge of a band of levels is resolved to about the square of one over the steps.
constexpr int first_edge_steps = 32;
constexpr int most_edge_steps = 1 << 17;
/// Of the mixing share: an excess that is not worth more steps.
constexpr double tolerated_excess = 0.2;

/// The trace of f(H) - C, where `of_near` multiplies by C. Its margin aims at `allowed`. `unseen` is an error of
/// the quadrature that more steps need not show at once.
Sample probed_trace(
    const tile::BlockOperator& h, tile::Space& space, const Scalar& of_level,
    const std::function<Vectors(const Vectors&)>& of_near, double allowed,
    const std::function<double(Lanczos&)>& unseen = [](Lanczos&) { return 0.0; }) {
  // The first draw finds the steps that the quadrature takes, and the norm of the difference.
  Lanczos first(h, gaussian_probes(space, 1));
  first.extend(least_steps);
  double value = first.quadrature().sum(of_level);
  double last_change = infinity;
  double change = infinity;
  while (change > quadrature_share * allowed && !first.complete()) {
    if (first.steps() == Lanczos::most_steps) return {0, infinity};
    first.extend(2 * first.steps());
    const double former = std::exchange(value, first.quadrature().sum(of_level));
    // At a kink the error falls with the square of the steps, but erratically, so two values may agree by chance.
    change = std::max({std::abs(value - former), last_change / 4, unseen(first)});
    last_change = std::abs(value - former);
  }
  if (first.complete()) change = 0;
  Vectors excess = std::move(first.apply({&of_level, 1}).front());
  excess.add(-1, of_near(first.start()));
  const double norm = norm_bound(excess);

  double sum = tile::dot(first.start(), excess) / Vectors::count;
  int draws = 1;
  for (; draws < most_draws && change + trace_margin(space, norm, draws * Vectors::count) > allowed; ++draws) {
    Lanczos more(h, gaussian_probes(space, 1 + draws));
    more.extend(first.steps());
    sum += more.quadrature().sum(of_level) - tile::dot(more.start(), of_near(more.start())) / Vectors::count;
  }
  return {sum / draws, change + trace_margin(space, norm, draws * Vectors::count)};
}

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

double grand_potential(const Matrix& a, double beta, const Density& near, double allowed) {
  const double mu = near.chemical_potential;
  const Scalar of_level = [&](double level) {
    return std::min(level - mu, 0.0) -
           (std::isinf(beta) ? 0 : std::log1p(std::exp(-beta * std::abs(level - mu))) / beta);
  };
  const tile::BlockOperator h(a, 0);
  const tile::BlockOperator density(near.p);
  const bool has_entropy = !near.entropy_matrix.empty();
  const auto of_near = [&](const Vectors& probes) {
    Vectors images = density(probes);
    images.add(1, h(images), -mu);
    if (has_entropy) tile::BlockOperator(near.entropy_matrix).apply(probes, images, -1 / beta, 1);
    return images;
  };

  // Levels may hide near a sharp mu for as long as no Ritz value is there, and Christoffel's function says how many.
  const auto unseen = [&](Lanczos& lanczos) {
    double distance = infinity;
    for (const double level : lanczos.quadrature().levels) distance = std::min(distance, std::abs(level - mu));
    return beta * distance > 1 ? a.space().states() * lanczos.greatest_weight(mu) * distance : 0;
  };
  const Sample excess = probed_trace(h, a.space(), of_level, of_near, allowed, unseen);
  const double known =
      tile::dot(a, near.p) - mu * near.p.trace() - (has_entropy ? near.entropy_matrix.trace() / beta : 0);
  return known + excess.mean - excess.margin;
}

Repair probed_repair(const Matrix& q, const RepairRequest& request, const Density& near) {
  const tile::BlockOperator matrix(q, 0);
  Lanczos lanczos(matrix, gaussian_probes(q.space()));
  Repair found;
  for (int steps = first_edge_steps; steps <= most_edge_steps; steps += steps / 2) {
    const auto [inner, outer] = lanczos.enclose(steps);
    found = {outer, mixing_share(outer, request.filling)};
    if (found.share <= (1 + tolerated_excess) * mixing_share(inner, request.filling) + request.share_error) break;
  }
  if (std::isinf(request.beta)) return found;

  const Scalar entropy = [&](double p) { return entropy_of(std::lerp(p, request.filling, found.share)); };
  const Matrix& control = near.entropy_matrix;
  const auto of_near = [&](const Vectors& v) {
    return control.empty() ? Vectors(q.space()) : tile::BlockOperator(control)(v);
  };
  found.entropy = probed_trace(matrix, q.space(), entropy, of_near, request.beta * request.energy_error);
  found.entropy.mean += control.trace();
  return found;
}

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
