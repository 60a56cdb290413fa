#include "function/krylov/grand_potential.hpp"

#include "function/krylov/lanczos.hpp"

namespace ldm::function {
namespace {

constexpr int least_steps = 12;
constexpr int most_draws = 16;
/// Of the uncertainty allowed; the rest is for the statistics.
constexpr double quadrature_share = 0.5;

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

  // The first draw finds the steps that the quadrature takes, and the norm of the difference.
  Lanczos first(h, gaussian_probes(a.space(), 1));
  first.extend(least_steps);
  double value = first.quadrature().sum(of_level);
  double last_change = infinity;
  double change = infinity;
  while (change > quadrature_share * allowed && !first.complete()) {
    if (first.steps() == Lanczos::most_steps) return -infinity;
    first.extend(2 * first.steps());
    const double former = std::exchange(value, first.quadrature().sum(of_level));
    // At a kink the error falls with the square of the steps, but erratically, so two values may agree by chance.
    change = std::max(std::abs(value - former), last_change / 4);
    last_change = std::abs(value - former);
  }
  if (first.complete()) change = 0;
  Vectors excess = std::move(first.apply({&of_level, 1}).front());
  excess.add(-1, of_near(first.start()));
  const double norm = norm_bound(excess);

  double sum = tile::dot(first.start(), excess) / Vectors::count;
  int draws = 1;
  for (; draws < most_draws && change + trace_margin(a.space(), norm, draws * Vectors::count) > allowed; ++draws) {
    Lanczos more(h, gaussian_probes(a.space(), 1 + draws));
    more.extend(first.steps());
    sum += more.quadrature().sum(of_level) - tile::dot(more.start(), of_near(more.start())) / Vectors::count;
  }
  const double known =
      tile::dot(a, near.p) - mu * near.p.trace() - (has_entropy ? near.entropy_matrix.trace() / beta : 0);
  return known + sum / draws - change - trace_margin(a.space(), norm, draws * Vectors::count);
}

}  // namespace ldm::function
