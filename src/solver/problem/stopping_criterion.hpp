#pragma once

#include <algorithm>

#include "ldm/result.hpp"

namespace ldm::solver {

struct Tolerances {
  double relative = 0;       ///< Of the objective and of the occupations.
  double matrix = 0;         ///< Relative, in the Frobenius norm.
  double energy = infinity;  ///< Of the objective too, in units of H.
  double share = 1;          ///< Of the limits on the objective and the matrix, if the rest is kept for a later error.
  double unit = 1;           ///< The caller's energies over those here.
  double overshoot = 0;      ///< How far the occupation function itself leaves [0, 1].

  [[nodiscard]] double least() const { return std::min(relative, matrix); }
};

/// What is known of a matrix that may be returned.
struct Claims {
  double objective = 0;
  double objective_error = 0;  ///< In evaluating `objective`.
  double matrix_error = 0;
  double norm = 0;  ///< Frobenius, in the orthogonal basis.
  Certificate certificate;

  /// The furthest that the optimum can be from the objective, or its bounds from each other.
  [[nodiscard]] double objective_uncertainty() const;
};

/// Each error over its limit. One that is not a number is infinite here.
struct Shortfall {
  double objective = 0;
  double matrix = 0;
  double occupations = 0;

  [[nodiscard]] double worst() const { return std::max({objective, matrix, occupations}); }
  [[nodiscard]] bool met() const { return worst() <= 1; }
};

/// The three inequalities that "converged" stands for.
struct StoppingCriterion {
  /// An objective below this share of the energy at stake counts as cancelled.
  static constexpr double least_share_of_stake = 1e-3;

  Tolerances tolerances;
  double shift = 0;        ///< The caller sees objectives that are higher by this.
  double stake = 0;        ///< Roughly the most energy that can be gained from the levels about mu.
  double other_terms = 0;  ///< The size of the entropy's term and of the penalty.

  /// The error allowed in an objective of this value. It is relative to the objective as the caller sees it, but an
  /// offset in H or deep levels can neither make it meaningless nor, by cancelling the objective, impossible.
  [[nodiscard]] double allowed_error(double objective) const;
  [[nodiscard]] double allowed_matrix_error() const { return tolerances.share * tolerances.matrix; }
  [[nodiscard]] double allowed_stray(double norm) const;

  [[nodiscard]] Shortfall shortfall(const Claims& claims) const;

  /// "the objective is known to 2e-3 and the matrix to about 1e-2, with occupations from ..., against -tol 1e-4"
  [[nodiscard]] std::string describe(const Claims& claims) const;

 private:
  [[nodiscard]] double size(double objective) const;
};

}  // namespace ldm::solver
