#include "function/krylov/probed_traces.hpp"

#include "function/filling.hpp"
#include "function/krylov/lanczos.hpp"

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

}  // namespace ldm::function
