#include "function/dense.hpp"

#include <numeric>

#include "function/eigensystem.hpp"
#include "function/filling.hpp"
#include "function/inverse_root.hpp"

namespace ldm::function {

/// A backward stable eigensolver moves the matrix by about this share of its largest level. That moves each level as
/// far, and turns a pair of levels by it times the slope of the occupations between them.
Deviation round_off_of(std::span<const double> levels, const Request& request) {
  constexpr double backward_error = 1e-15;
  const double shift = backward_error * std::max(-levels.front(), levels.back());
  const std::vector<double> occupations = fill(levels, request).occupations;
  double slope = 0;
  for (std::size_t k = 1; k < levels.size(); ++k) {
    const double fall = occupations[k - 1] - occupations[k];
    if (fall > backward_error && levels[k] > levels[k - 1]) slope = std::max(slope, fall / (levels[k] - levels[k - 1]));
  }
  const double spectral = backward_error + shift * slope;
  const double size = std::sqrt(std::inner_product(occupations.begin(), occupations.end(), occupations.begin(), 0.0));
  return {.norm = backward_error * size + (request.occupied > 0 ? shift * slope : 0),
          .spectral = spectral,
          .energy = {0, shift * request.occupied}};
}

Density Dense::density(const Matrix& a, const Request& request) {
  const Eigensystem system(a);
  Filling filling = fill(system.values(), request);
  filling.density.p = system.with_values(filling.occupations);
  last_round_off_ = round_off_of(system.values(), request);
  return std::move(filling.density);
}

Deviation Dense::check(const Matrix& /*a*/, const Request& /*request*/, Density& /*density*/) {
  return last_round_off_;
}

double Dense::least_free_energy(const Matrix& a, double occupied, double beta, const Density& /*near*/,
                                double /*allowed*/) {
  const std::vector<double> levels = Eigensystem(a).values();
  const Request request{.occupied = occupied, .rule = {beta, 0}, .accuracy = {}, .spread = 0};
  const Filling filling = fill(levels, request);
  return std::inner_product(levels.begin(), levels.end(), filling.occupations.begin(), 0.0) -
         filling.density.entropy / beta - round_off_of(levels, request).energy.margin;
}

Matrix Dense::inverse_root(const Matrix& s, double /*accuracy*/) {
  const Eigensystem system(s);
  std::vector<double> values = system.values();
  require_positive_definite({values.front(), values.back()});
  for (double& value : values) value = 1 / std::sqrt(value);
  return system.with_values(values);
}

Matrix Dense::apply(const Matrix& a, const Scalar& f, int /*degree*/, double /*drop*/) {
  const Eigensystem system(a);
  std::vector<double> values = system.values();
  for (double& value : values) value = f(value);
  return system.with_values(values);
}

}  // namespace ldm::function
