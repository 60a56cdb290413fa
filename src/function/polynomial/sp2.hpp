#pragma once

#include "function/functions.hpp"

namespace ldm::function {

/// The scalar side of second-order spectral projection, SP2 (Niklasson): the spectrum mapped onto [0, 1] with its low
/// end at 1, followed by quadratic steps that drive all values towards 0 and 1.
class Sp2Polynomial {
 public:
  struct Step {
    bool up;             ///< 1 - (1 - s x)^2, or else (1 - s (1 - x))^2
    double stretch = 1;  ///< s
  };

  explicit Sp2Polynomial(Interval spectrum) : spectrum_(spectrum) {}

  void append(Step step) { steps_.push_back(step); }
  [[nodiscard]] const std::vector<Step>& steps() const { return steps_; }

  /// The scale-and-fold step (Rubensson), which widens the image of `window` about twice as fast as a plain one by
  /// folding the levels beyond it onto one another. At `depth` 1 they fold right up to the window's edge.
  [[nodiscard]] Step accelerated_step(Interval window, double depth = 1) const;

  [[nodiscard]] double image(double energy) const;
  /// The energy near the Fermi level that is mapped to x.
  [[nodiscard]] double energy(double x) const { return preimage(x).energy; }
  /// The smearing width: the range of energies over which the image falls from 1 to 0, going by its slope at 1/2.
  [[nodiscard]] double smearing() const { return 1 / preimage(0.5).slope; }
  /// How far the images of the edges of `window` still are from 1 and 0.
  [[nodiscard]] double edge_error(Interval window) const;

 private:
  struct Preimage {
    double energy;
    double slope;
  };
  [[nodiscard]] Preimage preimage(double x) const;

  Interval spectrum_;
  std::vector<Step> steps_;
};

/// The accelerated steps that bring the edge error of `window` down to `allowed`.
int accelerated_steps(Interval spectrum, Interval window, double allowed, double depth = 1);

/// No gap that double precision resolves takes more steps.
inline constexpr int most_sp2_steps = 250;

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
