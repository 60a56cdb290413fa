#include "function/polynomial/polynomial.hpp"

#include "function/filling.hpp"
#include "function/krylov/reference.hpp"
#include "function/krylov/spectrum.hpp"
#include "function/polynomial/chebyshev.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

// Typical counts of products.
constexpr double products_with_gap = 9;
constexpr double products_without_gap = 30;
constexpr double products_of_ramp = 50;
constexpr double products_of_short_series = 16;
constexpr double products_of_long_series = 36;
constexpr double long_series_from = 100;  // beta times the range of the levels

/// The iterates settle, so their gap is measured rarely. An expansion notices a level that has strayed.
constexpr int gap_period = 32;
constexpr double spectrum_pad = 0.02;
/// The spectrum is measured anew when r has changed by these factors. Its interval follows only a rise.
constexpr double stale_rise = 3;
constexpr double stale_fall = 1.5;
/// Q has eigenvalues outside [0, 1], and r times them are levels of A. They stray by about this many times the root
/// mean square error that an iteration allows P, and by no more than the second.
constexpr double stray_per_error = 60;
constexpr double greatest_stray = 0.05;
/// The window for the next projector keeps this share of the last gap.
constexpr double window_share = 0.7;
/// With fewer partly filled levels than a half and this share of N, the projector may serve again.
constexpr double few_fractions = 2e-3;

/// Runs `expansion` on `spectrum` and, if that proves too narrow, on Gershgorin's interval.
template <class Expansion>
auto guarded(const Matrix& a, Interval& spectrum, Expansion expansion) {
  try {
    return expansion();
  } catch (const OutsideInterval&) {
    spectrum = widened(proved_spectrum(a), spectrum_pad);
  }
  try {
    return expansion();
  } catch (const OutsideInterval&) {
    throw run_error("a polynomial expansion blew up; try a smaller `tol` or `matrix_function` dense");
  }
}

std::optional<Interval> projector_window(const Matrix& a, const Request& request, double width) {
  const double n = a.space().states();
  const auto projector_serves = [&](double gap) {
    return request.rule.zero_temperature() || freezes_out(request, gap, n);
  };
  if (!request.admits_projector(a.space()) || !projector_serves(width)) return std::nullopt;
  const auto gap =
      request.reference != nullptr ? request.reference->likely_gap() : Reference(a, {}, request).likely_gap();
  return gap && projector_serves(gap->width()) ? gap : std::nullopt;
}

double stray_of(const Matrix& a, const Request& request) {
  if (!request.rule.zero_temperature()) return greatest_stray;  // A series would blow up, where SP2 takes another step.
  return std::min(stray_per_error * request.accuracy.matrix / std::sqrt(a.space().states()), greatest_stray);
}

Images images_of(const Density& density, const Vectors& probes) {
  const Matrix& entropy = density.entropy_matrix;
  return {tile::BlockOperator(density.p)(probes), entropy.empty() ? Vectors() : tile::BlockOperator(entropy)(probes)};
}

}  // namespace

void Polynomial::track_spectrum(const Matrix& a, const Request& request) {
  // A = H + U - r Q, and so r moves only the low end.
  const double r = request.rule.r;
  const double stray = stray_of(a, request);
  if (calls_++ == 0 || r > stale_rise * spectrum_r_ || stale_fall * r < spectrum_r_) {
    if (request.rule.zero_temperature()) {
      // The closer the interval, the nearer A starts to a projector, so it is padded by the range of H + U alone.
      const Interval found = ritz_range(a, spectrum_steps).padded;
      const double pad = 2 * spectrum_pad * std::abs(found.width() - r) + stray * r;
      spectrum_ = {found.low - pad, found.high + pad};
    } else {
      spectrum_ = widened(likely_spectrum(a), spectrum_pad);
    }
    spectrum_r_ = r;
  } else if (r > spectrum_r_) {
    spectrum_.low -= (1 + stray) * (r - spectrum_r_);
    spectrum_r_ = r;
  }
}

Density Polynomial::density(const Matrix& a, const Request& request) {
  prepare(a, request);
  return expand(a, request);
}

double Polynomial::prepare(const Matrix& a, const Request& request) {
  const Occupation& rule = request.rule;
  if (rule.r > 0) {
    track_spectrum(a, request);
    if (rule.zero_temperature()) return presumes_gap(a, request) ? products_with_gap : products_of_ramp;
  } else {
    calls_ = 0;
    response_.reset();
    spectrum_ = likely_spectrum(a);
    window_ = projector_window(a, request, spectrum_.width());
    if (window_) return products_with_gap;
    if (rule.zero_temperature()) return (request.admits_projector(a.space()) ? 1 : 2) * products_without_gap;
  }
  return rule.beta * spectrum_.width() > long_series_from ? products_of_long_series : products_of_short_series;
}

Density Polynomial::expand(const Matrix& a, const Request& request) {
  if (request.fixed_mu) mu_ = request.fixed_mu;
  Density result = guarded(a, spectrum_, [&] { return density_within_spectrum(a, request); });
  mu_ = result.chemical_potential = request.fixed_mu.value_or(result.chemical_potential);
  gap_ = result.gap;
  return result;
}

void Polynomial::follow(const Density& exact) {
  mu_ = exact.chemical_potential;
  gap_ = exact.gap;
  gap_closed_ = gap_ <= 0;
  response_.reset();
  moment_history_ = {};
  calls_ = 0;
}

Density Polynomial::density_within_spectrum(const Matrix& a, const Request& request) {
  if (request.fixed_mu && request.rule.r > 0 && empty_or_full(a.space(), spectrum_, request)) {
    spectrum_ = hull(spectrum_, likely_spectrum(a));  // No expansion would notice that it is out of date.
  }
  if (auto trivial = empty_or_full(a.space(), spectrum_, request)) return std::move(*trivial);
  if (request.rule.r == 0) return ordinary_density(a, request);
  if (!request.rule.zero_temperature()) return thermal_density(a, spectrum_, request, mu_, moment_history_);
  if (presumes_gap(a, request)) {
    if (auto projector = presumed_projector(a, request)) return std::move(*projector);
    gap_closed_ = true;
  }
  return fractional_density(a, request);
}

bool Polynomial::presumes_gap(const Matrix& a, const Request& request) const {
  return request.admits_projector(a.space()) && !gap_closed_;
}

Density Polynomial::ordinary_density(const Matrix& a, const Request& request) {
  gap_closed_ = false;
  const bool zero_temperature = request.rule.zero_temperature();
  if (auto projector = window_ ? projector_by_window(a, spectrum_, request, *window_) : std::nullopt) {
    if (!zero_temperature) projector->step.reset();  // It stands for the Fermi-Dirac function.
    if (zero_temperature || projector->gap >= window_->width()) return std::move(*projector);
  }
  return zero_temperature ? ground_state(a, spectrum_, request)
                          : thermal_density(a, spectrum_, request, std::nullopt, moment_history_);
}

std::optional<Density> Polynomial::presumed_projector(const Matrix& a, const Request& request) {
  const bool is_gap_due = calls_ % gap_period == 0;
  std::optional<Density> projector = response_ && !is_gap_due ? response_->at(a, request) : std::nullopt;
  if (projector) return projector;
  response_.reset();

  // If A + r P has a gap about mu, then A has one that reaches r lower.
  const double r = request.rule.r;
  bool as_expected = false;
  if (mu_) {
    const double half = (r + window_share * std::max(gap_, 0.0)) / 2 - stray_of(a, request) * r;
    const Interval window{*mu_ - r / 2 - half, *mu_ - r / 2 + half};
    projector = projector_by_window(a, spectrum_, request, window);
    as_expected = projector && projector->gap >= window.width();
  }
  if (!projector) projector = projector_by_trace(a, spectrum_, request, r / 4);
  if (!projector) return std::nullopt;

  projector->presumed = true;
  projector->chemical_potential += r / 2;
  projector->gap = gap_;
  if (!as_expected || is_gap_due) {
    measure_gap(a, request, *projector);
    if (projector->gap < 0) return std::nullopt;
  }
  response_ = Response::about(a, request, *projector);
  return projector;
}

void Polynomial::measure_gap(const Matrix& a, const Request& request, Density& projector) {
  const double r = request.rule.r;
  const Interval edges = gap_edges(a, projector.p, spectrum_, r);
  mu_ = projector.chemical_potential = request.fixed_mu.value_or(edges.middle() + r / 2);
  // A free trace feels the nearer edge alone.
  gap_ = projector.gap = request.fixed_mu ? 2 * std::min(edges.high - *mu_, *mu_ - r - edges.low) : edges.width() - r;
  gap_closed_ = gap_ < 0;
  response_.reset();
  projector.presumed = false;
}

Density Polynomial::fractional_density(const Matrix& a, const Request& request) {
  // A ramp would fold a stray level onto the wrong side unnoticed, and beside its products a measurement is cheap.
  spectrum_ = hull(spectrum_, likely_spectrum(a));
  Density result = ramp_density(a, spectrum_, request, mu_.value_or(spectrum_.middle()), ramp_history_);
  // A gap may close only for a while. Each false hope doubles the wait before the projector is tried again.
  const bool nearly_whole = ramp_history_.fractional < 0.5 + few_fractions * request.occupied;
  calls_without_fractions_ = nearly_whole ? calls_without_fractions_ + 1 : 0;
  if (calls_without_fractions_ >= patience_) {
    gap_closed_ = false;
    calls_without_fractions_ = 0;
    patience_ *= 2;
  }
  return result;
}

Deviation Polynomial::check(const Matrix& a, const Request& request, Density& density) {
  Request again = request;
  again.with_entropy = true;
  if (request.rule.zero_temperature()) {
    if (density.presumed) measure_gap(a, request, density);
  } else if (!request.with_entropy) {
    Density with_entropy = expand(a, again);
    density.entropy = with_entropy.entropy;
    density.entropy_matrix = std::move(with_entropy.entropy_matrix);
    density.presumed = false;
  }

  Reference reference(a, {}, request);
  std::optional<Images> exact = reference.images(density);
  if (!exact) {
    again.accuracy = request.accuracy.times(Reference::stand_in_accuracy);
    exact = images_of(expand(a, again), reference.probes());
    exact->stand_in = Images::StandIn::closer;
  }
  return reference.compare(images_of(density, reference.probes()), *exact, density,
                           request.occupied - density.p.trace());
}

double Polynomial::least_free_energy(const Matrix& a, const Request& request, const Density& near) {
  return (request.fixed_mu ? 0 : near.chemical_potential * request.occupied) +
         grand_potential(a, request.rule.beta, near, request.accuracy.energy);
}

Matrix Polynomial::apply(const Matrix& a, const Scalar& f, int degree, double drop) {
  Interval spectrum = likely_spectrum(a);
  return guarded(a, spectrum,
                 [&] { return evaluate(a, spectrum, series_of_degree(on_unit_interval(f, spectrum), degree), drop); });
}

}  // namespace ldm::function
