#include "solver/problem/weighted_density.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/error.hpp"
#include "solver/problem/posing.hpp"
#include "tile/product/product.hpp"

namespace ldm::solver {
namespace {

using tile::Shape;

/// Conjugate gradients take about sqrt(cond X) a digit, and cond X is at most 1e5.
constexpr int most_iterations = 5000;
/// Of the residual allowed: for what one product drops, and for where the recurrence stops.
constexpr double drop_share = 0.05;
constexpr double recurrence_share = 0.5;
constexpr int most_restarts = 3;

/// (A B + B A) / 2
Matrix symmetric_product(const Matrix& a, const Matrix& b, double drop) {
  // Each product keeps the same one of every tile and its mirror image, so their sum is right.
  const Matrix half = tile::multiply(0.5, a, b, {}, drop / 2);
  return tile::multiply(0.5, b, a, {{{1, &half}}}, drop / 2);
}

/// The Z of X Z + Z X = C, by conjugate gradients, with a residual of at most `allowed`.
Matrix solve_lyapunov(const Matrix& x, const Matrix& c, double allowed) {
  tile::Space& space = x.space();
  const auto operate = [&](const Matrix& z, double drop) { return tile::affine(2, symmetric_product(x, z, drop / 2)); };
  const double drop = drop_share * allowed;
  Matrix z = tile::combine(space, {});
  Matrix residual = tile::affine(1, c);
  // Truncation parts the recurrence's residual from the true one, so that is measured, and the rest solved for.
  for (int start = 0; start <= most_restarts && residual.norm() > allowed; ++start) {
    Matrix direction = tile::affine(1, residual);
    double length = 1 / (2 * function::rms_eigenvalue(x));
    for (int iteration = 0; iteration < most_iterations && residual.norm() > recurrence_share * allowed; ++iteration) {
      const Matrix image = operate(direction, drop / length);
      const double squared = residual.totals().squared_norm;
      length = squared / tile::dot(direction, image);
      z = tile::combine(space, {{{1, &z}, {length, &direction}}});
      residual = tile::combine(space, {{{1, &residual}, {-length, &image}}}, drop);
      direction = tile::combine(space, {{{1, &residual}, {residual.totals().squared_norm / squared, &direction}}});
    }
    const Matrix image = operate(z, drop);
    residual = tile::combine(space, {{{1, &c}, {-1, &image}}});
  }
  if (residual.norm() <= allowed) return z;
  throw run_error("the equation of the energy-weighted matrix was not solved; try a larger -tol");
}

double level_of(const function::Density& density) {
  const bool has_fractions = !density.fluctuation.empty() || (density.step && density.step->share > 0);
  return has_fractions ? density.chemical_potential : 0;
}

}  // namespace

/// With a level m, e p = m p + p (e - m) p + (e - m) p (1 - p). The last term is the fluctuation if m is mu.
Matrix ordinary_weighted(const Problem& problem, const Matrix& h, const Matrix& q, const function::Density& density,
                         double accuracy) {
  const double level = level_of(density);
  const Matrix inner = congruence(q, tile::affine(1, h, -level),
                                  accuracy * problem.spread * q.norm() * q.norm() / std::sqrt(problem.n()));
  Matrix weighted = tile::combine(q.space(), {{{1, &inner}, {level + problem.offset, &q}}});
  if (density.fluctuation.empty()) return weighted;
  return tile::combine(q.space(), {{{1, &weighted}, {1, &density.fluctuation}}});
}

/// The same sum in the caller's basis, where H is narrow and only the last product has two wide factors.
WeightedOnPattern weighted_on(const tile::Pattern& pattern, const Problem& problem, const Basis* basis, const Matrix& p,
                              const function::Density& density, double accuracy, const tile::Vectors& probes) {
  const double level = level_of(density);
  const double drop = accuracy * problem.spread * p.norm() / (basis != nullptr ? std::sqrt(basis->condition()) : 1);
  const Matrix half =
      tile::multiply(1, shifted(*problem.h, basis != nullptr ? &basis->overlap() : nullptr, level), p, {},
                     drop * (basis != nullptr ? function::rms_eigenvalue(basis->overlap()) : 1), Shape::general);
  WeightedOnPattern found{tile::multiply_on(pattern, p, half),
                          tile::BlockOperator(p)(tile::BlockOperator(half)(probes))};
  const auto add = [&](double factor, const Matrix& term) {
    const Matrix entries = pattern.restricted(term);
    found.entries = tile::combine(p.space(), {{{1, &found.entries}, {factor, &entries}}});
    tile::BlockOperator(term).apply(probes, found.images, factor, 1);
  };
  add(level + problem.offset, p);
  if (const Matrix& rest = density.fluctuation; !rest.empty()) {
    basis != nullptr ? add(1, basis->to_callers(rest, accuracy)) : add(1, rest);
  }
  return found;
}

/// W = X Y X, where X Y + Y X = X Q H + H Q X. Y is (Q H + H Q) / 2 but for a small term Z, which the commutator
/// K = (Q H - H Q) / 2 drives: X Z + Z X = X K - K X.
Matrix localized_weighted(const Problem& problem, const Matrix& q, double accuracy) {
  const Matrix& h = *problem.h;
  tile::Space& space = problem.space();
  const double allowed = accuracy * problem.spread * q.norm();
  const Matrix product = symmetric_product(h, q, allowed);
  Matrix y = tile::combine(space, {{{1, &product}, {problem.offset, &q}}});
  if (problem.basis == nullptr) return y;

  // A residual reaches W multiplied by at most half the largest eigenvalue of X.
  const Matrix& x = problem.basis->inverse_root();
  const double largest = function::likely_spectrum(x).high;
  const double residual = 2 * allowed / (largest * function::rms_eigenvalue(problem.basis->overlap()));
  const double drop = drop_share * residual;
  const Matrix forward = tile::multiply(0.5, q, h, {}, drop / largest, Shape::general);
  const Matrix commutator = tile::multiply(-0.5, h, q, {{{1, &forward}}}, drop / largest, Shape::general);
  const Matrix half = tile::multiply(1, x, commutator, {}, drop);
  const Matrix z = solve_lyapunov(x, tile::multiply(-1, commutator, x, {{{1, &half}}}, drop), residual);
  return problem.basis->to_callers(tile::combine(space, {{{1, &y}, {1, &z}}}), accuracy);
}

}  // namespace ldm::solver
