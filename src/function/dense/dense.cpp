#include "function/dense/dense.hpp"

#include "function/dense/eigensystem.hpp"
#include "function/dense/subspace.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {

/// A backward stable eigensolver moves the matrix by about this share of its largest level. That moves each level as
/// far, and turns a pair of levels by it times the slope of the occupations between them.
Deviation round_off_of(const Quadrature& states, const Filling& filling) {
  const std::vector<double>& levels = states.levels;
  const double shift = round_off * std::max(-levels.front(), levels.back());
  const std::vector<double>& occupations = filling.occupations;
  double slope = 0;
  for (std::size_t k = 1; k < levels.size(); ++k) {
    const double fall = occupations[k - 1] - occupations[k];
    if (fall > round_off && levels[k] > levels[k - 1]) slope = std::max(slope, fall / (levels[k] - levels[k - 1]));
  }
  const double spectral = round_off + shift * slope;
  const double root_weight = std::sqrt(std::ranges::max(states.weights));
  return {.norm = round_off * filling.norm + root_weight * shift * slope,
          .spectral = spectral,
          .energy = {0, shift * filling.trace},
          .mu_error = filling.mu_error + degenerate_within(0, {levels.front(), levels.back()})};
}

Density Dense::density(const Matrix& a, const Request& request) {
  const Eigensystem system = eigensystem_within(a, request.subspace);
  Filling filling = fill(system.states(), request);
  filling.density.p = system.with_values(filling.occupations);
  last_round_off_ = round_off_of(system.states(), filling);
  return std::move(filling.density);
}

Deviation Dense::check(const Matrix& /*a*/, const Request& /*request*/, Density& /*density*/) {
  return last_round_off_;
}

double Dense::least_free_energy(const Matrix& a, const Request& request, const Density& /*near*/) {
  const Quadrature states = eigensystem_within(a, request.subspace).states();
  Request exact = request;
  exact.spread = 0;  // Only round-off makes levels degenerate.
  const Filling filling = fill(states, exact);
  return filling.level_sum - filling.density.entropy / request.rule.beta -
         request.fixed_mu.value_or(0) * filling.trace - round_off_of(states, filling).energy.margin;
}

Repair Dense::repair(const Matrix& q, const RepairRequest& request, const Density& /*near*/) {
  const Quadrature states = Eigensystem(q).states();
  const double rounding = round_off * std::sqrt(q.space().states());
  Repair found{{states.levels.front() - rounding, states.levels.back() + rounding}};
  found.share = mixing_share(found.occupations, request.filling);
  if (std::isinf(request.beta)) return found;
  const double entropy = states.sum([&](double p) { return entropy_of(std::lerp(p, request.filling, found.share)); });
  found.entropy = {entropy, q.space().states() * entropy_of(rounding)};
  return found;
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
