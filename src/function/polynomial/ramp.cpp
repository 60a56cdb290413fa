#include "function/polynomial/densities.hpp"

#include "function/polynomial/sp2.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

// Fitted on polyacetylene and on Kronig-Penney with a half-filled band.
/// Of the error allowed: for each of the two steps, and for the last product.
constexpr double step_share = 0.3;
constexpr double product_share = 0.2;
/// What a step leaves unfinished has one sign and does not cancel in the energy, so it gets little of its share.
constexpr double unfinished_share = 0.015;
/// Folding right up to the window would bring far levels too close to it.
constexpr double folding_depth = 0.9;
/// A level at a kink is off by about a third of the smearing over r.
constexpr double smearing_per_error = 3;
constexpr double widest_smearing = 0.05;  // of r

constexpr double finest_smearing = 1e-14;  // of the spectrum

// The search for mu while no level is on the ramp: its first stride in units of r, and how the strides grow.
constexpr double first_stride = 0.06;
constexpr double stride_growth = 3;
constexpr double empty_ramp = 0.01;  // levels
constexpr int most_attempts = 100;

struct SmearedStep {
  Matrix below;
  double unresolved = 0;
};

/// The projector on the levels below `edge`, smeared within `smearing` of it.
SmearedStep smeared_step(const Matrix& a, Interval spectrum, double edge, double smearing, double allowed) {
  constexpr double pad = 1e-3;
  if (edge - smearing <= spectrum.low) spectrum.low = edge - 2 * smearing - pad * spectrum.width();
  if (edge + smearing >= spectrum.high) spectrum.high = edge + 2 * smearing + pad * spectrum.width();
  const Interval window{edge - smearing, edge + smearing};
  const double unfinished = unfinished_share * allowed;
  const int steps = accelerated_steps(spectrum, window, unfinished / std::sqrt(a.space().states()), folding_depth);
  // An error turns levels by the inverse of their distance, and the ramp weighs it by that distance. What is left is
  // that folding brings far levels together, which this effective gap allows for.
  Sp2 x(a, spectrum, {allowed, std::sqrt(smearing * spectrum.width()), steps});
  while (x.steps() < steps && !x.idempotent(unfinished)) x.accelerated_step(window, folding_depth);
  const double unresolved = x.idempotency_error();
  return {x.take(), unresolved};
}

}  // namespace

Density ramp_density(const Matrix& a, Interval spectrum, const Request& request, double mu, RampHistory& history) {
  const double r = request.rule.r;
  const double width = spectrum.width();
  const double root_n = std::sqrt(a.space().states());
  const double per_loss = energy_per_loss(a, request.rule.bare_width(mu - spectrum.low, mu - spectrum.high));
  const double allowed = std::min(request.accuracy.matrix, request.accuracy.energy / per_loss);
  // An error in a step is multiplied by the level's distance from mu, over r.
  const double per_step = step_share * allowed / std::max(1.0, 0.5 * width / r);

  Interval bracket{spectrum.low, spectrum.high + r};
  mu = request.fixed_mu.value_or(std::clamp(mu, bracket.low, bracket.high));
  double stride = first_stride * r;
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    const double crowd = std::sqrt(1 + 4 * history.near_kinks);  // A level at a kink counts a quarter.
    const double smearing = std::max(
        std::min(smearing_per_error * request.accuracy.matrix / crowd, widest_smearing) * r, finest_smearing * width);
    const SmearedStep full = smeared_step(a, spectrum, mu - r, smearing, per_step);
    const SmearedStep filled = smeared_step(a, spectrum, mu, smearing, per_step);
    const Matrix ramp = tile::combine(a.space(), {{{1, &filled.below}, {-1, &full.below}}});
    history = {full.unresolved + filled.unresolved, ramp.trace()};

    // The trace is piecewise linear in mu, and its slope is the number of levels on the ramp over r.
    const double missing =
        request.fixed_mu ? 0 : request.occupied - full.below.trace() - (mu * ramp.trace() - tile::dot(a, ramp)) / r;
    const bool flat = ramp.trace() < empty_ramp;
    const double move = flat ? 0 : r * missing / ramp.trace();
    // Moving mu with the steps fixed is wrong only for the levels that cross a kink; one may be just out of sight.
    constexpr double unseen = 0.1;
    const double crossing = (history.near_kinks + unseen) * std::max(1.0, std::abs(move) / smearing);
    if (flat ? std::abs(missing) <= std::max(allowed, summed_round_off * root_n)
             : std::sqrt(crossing) * std::abs(move) / r <= request.accuracy.matrix) {
      mu += move;
      return {tile::multiply(-1 / r, a, ramp, {{{mu / r, &ramp}, {1, &full.below}}}, product_share * allowed), mu};
    }
    (missing > 0 ? bracket.low : bracket.high) = mu;
    const double next = mu + (flat ? std::copysign(std::exchange(stride, stride_growth * stride), missing) : move);
    mu = next > bracket.low && next < bracket.high ? next : bracket.middle();
  }
  throw run_error("no chemical potential gives the trace asked for; try a finite `beta` or `matrix_function` dense");
}

}  // namespace ldm::function
