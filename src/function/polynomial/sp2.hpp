#pragma once

#include <optional>

#include "function/functions.hpp"
#include "function/polynomial/sp2_polynomial.hpp"

namespace ldm::function {

/// SP2 purification of a matrix: X is an Sp2Polynomial of A, and each step is one product.
/// A step throws OutsideInterval if X grows.
class Sp2 {
 public:
  /// How much the products may drop.
  struct Budget {
    double loss;  ///< What truncation may cost X in the end, in the Frobenius norm.
    double gap;   ///< The least separation expected at the Fermi level.
    int steps;    ///< The steps expected. Any more drop as much as the last of these.
  };

  Sp2(const Matrix& a, Interval spectrum, Budget budget);

  /// X^2 or 2X - X^2, whichever brings the trace nearer to `occupied`. It keeps the order of the levels.
  void step_to_trace(double occupied);
  /// The one of the two that keeps the image of `energy` near 1/2.
  void step_about(double energy) { step({polynomial_.image(energy) < 0.5}); }
  /// See Sp2Polynomial::accelerated_step().
  void accelerated_step(Interval window, double depth = 1);

  [[nodiscard]] const Matrix& matrix() const { return x_; }
  [[nodiscard]] Matrix take() { return std::move(x_); }
  [[nodiscard]] const Sp2Polynomial& polynomial() const { return polynomial_; }
  [[nodiscard]] int steps() const { return static_cast<int>(polynomial_.steps().size()); }

  /// tr(X - X^2): near the end, the sum of the eigenvalues' distances from 0 and 1.
  [[nodiscard]] double idempotency_error() const { return std::abs(x_.trace() - x_.totals().squared_norm); }
  /// Whether that is at most `allowed`, or as small as truncation and round-off let it be.
  [[nodiscard]] bool idempotent(double allowed = 0) const;

  /// The idempotency error that truncation and round-off alone may leave.
  [[nodiscard]] double noise() const;

  /// The widest interval about the Fermi level that the steps to the trace have proved to hold no level.
  [[nodiscard]] std::optional<Interval> empty_interval() const { return empty_; }

 private:
  void step(Sp2Polynomial::Step next);

  Sp2Polynomial polynomial_;
  Budget budget_;
  double unspent_;  ///< The square of the loss that is left.
  double step_loss_ = 0;
  Matrix x_;
  std::vector<double> lost_;  ///< By each step.
  std::optional<Interval> empty_;
};

/// About how many steps to the trace open a gap this narrow.
int plain_steps(Interval spectrum, double gap);

/// A first guess at the energy that truncation costs, for each unit of Frobenius norm, if the levels have this range.
double energy_per_loss(const Matrix& a, double width);

}  // namespace ldm::function
