#include "function/clip.hpp"

#include "function/purification.hpp"
#include "petsc/error.hpp"
#include "tile/product.hpp"

namespace ldm::function {
namespace {

struct Step {
  Matrix below;
  double unresolved = 0;
  double error = 0;  ///< Frobenius norm, from the levels that are resolved.
};

/// The projector on the levels below `edge`, blurred within `blur` of it.
Step step(const Matrix& a, Interval spectrum, double edge, double blur, double allowed) {
  if (edge - blur <= spectrum.low) spectrum.low = edge - 2 * blur - 1e-3 * spectrum.width();
  if (edge + blur >= spectrum.high) spectrum.high = edge + 2 * blur + 1e-3 * spectrum.width();
  const Interval window{edge - blur, edge + blur};
  const double root_n = std::sqrt(static_cast<double>(a.space().n()));
  // An error turns levels by the inverse of their distance, and the ramp weighs it by that distance. What is left is
  // that folding brings far levels together; the shallow folds and this effective gap allow for it.
  const double gap = std::sqrt(blur * spectrum.width());
  Purification x(a, spectrum, gap, 0.7 * allowed);
  // What the folds leave undone has one sign and does not cancel in the energy, so it counts many times over.
  constexpr double coherence = 20;
  const double undone = 0.3 * allowed / coherence;
  while (x.blur(window) > std::max(undone / root_n, 1e-15) && !x.pure(undone)) x.fold_around(window, 0.9);
  const double error = x.lost(gap) + coherence * std::min(x.impurity(), root_n * x.blur(window));
  const double unresolved = x.impurity();
  return {x.take(), unresolved, error};
}

/// An error in an occupation costs energy in proportion to the level's depth, and errors partly cancel.
double energy_per_error(const Matrix& a, double width) {
  return 0.03 * width * std::sqrt(static_cast<double>(a.space().n()));
}

}  // namespace

Density clip(const Matrix& a, Interval spectrum, const Request& request, double mu, ClipHistory& history) {
  const double r = request.rule.r;
  const double width = spectrum.width();
  const double root_n = std::sqrt(static_cast<double>(a.space().n()));
  const double per_error = energy_per_error(a, request.rule.bare_width(mu - spectrum.low, mu - spectrum.high));
  const double allowed = std::min(request.accuracy.matrix, request.accuracy.energy / per_error);
  // An error in a step is multiplied by the level's distance from mu, over r.
  const double leverage = std::max(1.0, 0.5 * width / r);

  Interval bracket{spectrum.low, spectrum.high + r};
  mu = std::clamp(mu, bracket.low, bracket.high);
  double stride = 0.02 * r;
  for (int attempt = 0; attempt < 100; ++attempt) {
    const double crowd = std::sqrt(1 + 4 * history.near_kinks);
    const double blur = std::max(std::min(3 * request.accuracy.matrix / crowd, 0.05) * r, 1e-12 * width);
    const Step full = step(a, spectrum, mu - r, blur, 0.3 * allowed / leverage);
    const Step filled = step(a, spectrum, mu, blur, 0.3 * allowed / leverage);
    const Matrix ramp = tile::combine(a.space(), {{{1, &filled.below}, {-1, &full.below}}});
    history = {full.unresolved + filled.unresolved, ramp.trace()};

    // The trace is piecewise linear in mu, and its slope is the number of levels on the ramp over r.
    const double missing = request.occupied - full.below.trace() - (mu * ramp.trace() - tile::dot(a, ramp)) / r;
    const bool flat = ramp.trace() < 0.01;
    const double move = flat ? 0 : r * missing / ramp.trace();
    // Moving mu with the steps fixed is wrong only for the levels that cross a kink.
    const double crossing = (history.near_kinks + 0.1) * std::max(1.0, std::abs(move) / blur);
    const double from_move = std::sqrt(crossing) * std::abs(move) / r;
    if (flat ? std::abs(missing) <= std::max(allowed, 1e-12 * root_n) : from_move <= request.accuracy.matrix) {
      mu += move;
      Matrix p = tile::multiply(-1 / r, a, ramp, {{{mu / r, &ramp}, {1, &full.below}}}, 0.2 * allowed);
      const double at_kinks = std::sqrt(history.near_kinks) * 0.3 * blur / r + from_move;
      const double error = std::hypot(leverage * (full.error + filled.error), p.totals().lost);
      // Levels at a kink sit at the Fermi level of A + r P, so their errors cost energy only at second order.
      return {std::move(p), mu, 0, {std::hypot(error, at_kinks), error * per_error + r * at_kinks * at_kinks}};
    }
    (missing > 0 ? bracket.low : bracket.high) = mu;
    const double next = mu + (flat ? std::copysign(stride *= 3, missing) : move);
    mu = next > bracket.low && next < bracket.high ? next : bracket.middle();
  }
  throw run_error("no chemical potential gives the trace asked for; try a finite -beta or -matrix_function dense");
}

double grand_potential(const Matrix& a, Interval spectrum, double mu, double allowed, double crowd) {
  const double per_error = energy_per_error(a, spectrum.width());
  const double blur = std::clamp(0.7 * allowed / crowd, 1e-12 * spectrum.width(), 1e-2 * spectrum.width());
  const Step filled = step(a, spectrum, mu, blur, std::min(0.5 * allowed / per_error, 1e-3));
  return tile::dot(a, filled.below) - mu * filled.below.trace() - 2 * blur * filled.unresolved -
         per_error * filled.error;
}

}  // namespace ldm::function
