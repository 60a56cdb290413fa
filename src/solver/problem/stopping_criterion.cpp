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

double Claims::stray() const {
  if (std::isnan(certificate.occupation_max - certificate.occupation_min)) return infinity;
  return std::max({0.0, -certificate.occupation_min, certificate.occupation_max - 1});
}

double StoppingCriterion::size(double objective) const {
  return std::clamp(std::abs(objective + shift_), least_share_of_stake * stake_, stake_ + other_terms_);
}

double StoppingCriterion::allowed_error(double objective) const {
  return tolerances_.share * std::min(tolerances_.relative * size(objective), tolerances_.energy);
}

double StoppingCriterion::allowed_stray(double norm) const {
  return tolerances_.relative * std::clamp(norm, 1.0, most_stray);
}

Shortfall StoppingCriterion::shortfall(const Claims& claims) const {
  return {ratio(claims.objective_uncertainty(), allowed_error(claims.objective)),
          ratio(claims.matrix_error, allowed_matrix_error()),
          ratio(claims.stray() - tolerances_.overshoot, allowed_stray(claims.norm))};
}

std::string StoppingCriterion::describe(const Claims& claims) const {
  const double uncertainty = claims.objective_uncertainty();
  const std::string matrix =
      std::isinf(claims.matrix_error) ? "" : fmt::format(" and the matrix to about {:.1e}", claims.matrix_error);
  std::string text = fmt::format(
      "relative to their sizes, the objective is known to {:.1e}{}, with occupations from "
      "{:.2g} to {:.6g}, against -tol {:g}",
      ratio(uncertainty, size(claims.objective)), matrix, claims.certificate.occupation_min,
      claims.certificate.occupation_max, tolerances_.relative);
  if (tolerances_.matrix != tolerances_.relative) text += fmt::format(" and -matrix_tol {:g}", tolerances_.matrix);
  if (uncertainty > tolerances_.energy) {
    text += fmt::format("; in units of H it is known to {:.1e}, against -energy_tol {:g}",
                        tolerances_.unit * uncertainty, tolerances_.unit * tolerances_.energy);
  }
  return text;
}

}  // namespace ldm::solver
