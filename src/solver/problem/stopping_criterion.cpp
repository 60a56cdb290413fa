#include "solver/problem/stopping_criterion.hpp"

#include <fmt/format.h>

#include <cmath>

namespace ldm::solver {
namespace {

/// An error within the tolerance could put all its norm into one occupation, but none may stray by more than this many
/// tolerances.
constexpr double most_stray = 3;

double ratio(double error, double limit) { return std::isnan(error) ? infinity : error <= 0 ? 0 : error / limit; }

}  // namespace

double Claims::objective_uncertainty() const {
  const double low = certificate.lower_bound;
  const double high = certificate.upper_bound;
  if (std::isnan(objective + objective_error + (high - low))) return infinity;
  return std::max({high - low, objective + objective_error - low, high - objective + objective_error});
}

double StoppingCriterion::size(double objective) const {
  return std::clamp(std::abs(objective + shift), least_share_of_stake * stake, stake + other_terms);
}

double StoppingCriterion::allowed_error(double objective) const {
  return tolerances.share * std::min(tolerances.relative * size(objective), tolerances.energy);
}

double StoppingCriterion::allowed_stray(double norm) const {
  return tolerances.relative * std::clamp(norm, 1.0, most_stray);
}

Shortfall StoppingCriterion::shortfall(const Claims& claims) const {
  const double low = claims.certificate.occupation_min;
  const double high = claims.certificate.occupation_max;
  const double stray = std::isnan(high - low) ? infinity : std::max({0.0, -low, high - 1});
  return {ratio(claims.objective_uncertainty(), allowed_error(claims.objective)),
          ratio(claims.matrix_error, allowed_matrix_error()),
          ratio(stray - tolerances.overshoot, allowed_stray(claims.norm))};
}

std::string StoppingCriterion::describe(const Claims& claims) const {
  const double uncertainty = claims.objective_uncertainty();
  const std::string matrix =
      std::isinf(claims.matrix_error) ? "" : fmt::format(" and the matrix to about {:.1e}", claims.matrix_error);
  std::string text = fmt::format(
      "relative to their sizes, the objective is known to {:.1e}{}, with occupations from "
      "{:.2g} to {:.6g}, against -tol {:g}",
      ratio(uncertainty, size(claims.objective)), matrix, claims.certificate.occupation_min,
      claims.certificate.occupation_max, tolerances.relative);
  if (tolerances.matrix != tolerances.relative) text += fmt::format(" and -matrix_tol {:g}", tolerances.matrix);
  if (uncertainty > tolerances.energy) {
    text += fmt::format("; in units of H it is known to {:.1e}, against -energy_tol {:g}",
                        tolerances.unit * uncertainty, tolerances.unit * tolerances.energy);
  }
  return text;
}

}  // namespace ldm::solver
