#include "function/polynomial/thermal.hpp"

#include "function/choice.hpp"
#include "function/polynomial/sp2.hpp"

namespace ldm::function {
namespace {

/// SP2 stops at a smearing of this many 1 / beta. Any sharper, and the tails of the occupations would reach the ends
/// of [0, 1], where the map from X back to the energy is singular.
constexpr double least_smearing = 30;
/// Magnifying pays if the spectrum is this many times wider than that.
constexpr double least_magnification = 4;
/// Truncation moves eigenvalues of X past 0 and 1. The occupations are flat there, so room is cheap.
constexpr double room = 1e-3;
/// The occupations are smooth in X while the image of mu keeps this far from 0 and 1.
constexpr double least_image = 0.05;
constexpr int most_rounds = 20;
/// The series that follows takes at least about so many.
constexpr double series_products = 8;
/// Shares of the errors allowed, which add in squares.
constexpr double magnifying_share = 0.5;
constexpr double expansion_share = 0.8;
constexpr double carrier_share = 0.1;

Density magnified_density(const Matrix& a, Interval spectrum, const Request& request, double smearing) {
  const double loss = magnifying_share *
                      std::min(request.accuracy.matrix, request.accuracy.energy / energy_per_loss(a, spectrum.width()));
  // Room for mu and its tails, so that the occupations are flat at both ends.
  const double reach = 2 * thermal_reach / request.rule.beta + request.rule.r;
  const Interval extended{spectrum.low - reach, spectrum.high + reach};
  const double softness = 4 / request.rule.beta + request.rule.r;  // the inverse of the occupations' slope
  const double n = a.space().states();
  Request rest = request;
  rest.accuracy = request.accuracy.times(expansion_share);

  // The trace finds the Fermi level, but for dilute carriers, whose tail in X is longer than their thermal one. Then X
  // is made again about the best mu so far.
  const double level = a.space().multiplicity();
  const double trace =
      request.admits_projector(a.space()) ? request.occupied : level * (std::floor(request.occupied / level) + 0.5);
  std::optional<double> centre;
  if (request.fixed_mu) centre = *request.fixed_mu - request.rule.r / 2;
  for (int round = 1;; ++round) {
    Sp2 x(a, extended, {loss, softness, plain_steps(extended, smearing)});
    while (x.polynomial().smearing() > smearing && x.steps() < most_sp2_steps) {
      const double former_flops = a.space().total_flops;
      centre ? x.step_about(*centre) : x.step_to_trace(trace);
      // Without a gap, the reach of X grows as its smearing falls, and so does the cost of a product, if not faster.
      const double products = series_products * x.polynomial().smearing() / smearing;
      if (request.rule.r == 0) expect_flops(a.space(), products * (a.space().total_flops - former_flops));
    }
    const double pad = room + x.matrix().totals().lost / std::pow(n, 0.25);
    const Interval interval{-pad, 1 + pad};
    const auto energy = [&](double y) { return x.polynomial().energy(std::clamp(y, 0.0, 1.0)); };
    const double half = request.rule.r / 2;
    const Interval trusted = round < most_rounds ? Interval{energy(1 - least_image) + half, energy(least_image) + half}
                                                 : Interval{-infinity, infinity};
    FermiExpansion expansion(x.matrix(), {interval, on_unit_interval(energy, interval), spectrum.width()}, rest,
                             energy(0.5) + half);
    std::vector<double> moments;
    if (auto density = expansion.solve(moments, trusted)) return std::move(*density);
    centre = expansion.mu() - half;
  }
}

}  // namespace

Density thermal_density(const Matrix& a, Interval spectrum, const Request& request, std::optional<double> mu_guess,
                        MomentHistory& history) {
  const double smearing = least_smearing / request.rule.beta + 2 * request.rule.r;
  const bool magnify = spectrum.width() >= least_magnification * smearing;
  if (magnify || request.rule.r == 0 || request.with_entropy || request.fixed_mu ||
      spectrum.low != history.spectrum.low || spectrum.high != history.spectrum.high) {
    history = {spectrum, {}};
  }
  if (magnify) return magnified_density(a, spectrum, request, smearing);

  const double filling = request.occupied / a.space().states();
  const double mu = mu_guess.value_or(spectrum.low + request.rule.r + spectrum.width() * filling);
  const double width = request.rule.bare_width(mu - spectrum.low, mu - spectrum.high);
  FermiExpansion expansion(a, {spectrum, on_unit_interval(std::identity(), spectrum), width}, request, mu,
                           history.moments);
  if (!history.moments.empty()) {
    if (auto density = expansion.reuse(history)) return std::move(*density);
  }
  history.shortfall = 0;
  return std::move(expansion.solve(history.moments).value());
}

/// Even if all levels were at the gap's edges.
bool freezes_out(const Request& request, double gap, double n) {
  const double occupation = std::exp(-request.rule.beta * gap / 2);
  return std::sqrt(n) * occupation <= carrier_share * request.accuracy.matrix &&
         n * occupation * (gap + 1 / request.rule.beta) <= carrier_share * request.accuracy.energy;
}

}  // namespace ldm::function
