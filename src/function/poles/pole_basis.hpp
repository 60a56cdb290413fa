#pragma once

#include <span>

#include "factor/view.hpp"
#include "function/occupation.hpp"

namespace ldm::function {

using factor::Complex;

/// All energies from `depth` below the centre up to infinity, but for a gap about the centre. Functions on it change
/// over no less than `scale` or their distance from the centre, and vanish at infinity.
struct Domain {
  double centre = 0;
  double depth = 0;
  double scale = 0;  ///< Half the gap, if there is one.
  bool has_gap = false;
  /// Of the Gaussians that the functions are made of, if they are. Those have no singularity, but grow off the real
  /// axis.
  double bell_width = 0;
};

/// A function, and the error that it may have.
struct Target {
  Scalar function;
  double error;
};

/// The real part of the sum of weight / (energy - pole).
struct PoleSum {
  std::vector<Complex> weights;
  double error = 0;  ///< The greatest on the whole domain.
};

/// Poles in the upper half plane, whose weights are fitted to one function after another. Nothing here communicates.
class PoleBasis {
 public:
  /// The least error of a fit, relative to the function's size.
  static constexpr double attainable = 1e-13;

  /// The fewest poles found that serve all the targets; or, if round-off forbids that, those that come closest. It
  /// starts from `former`, if that is given and had a like task.
  static PoleBasis serving(const Domain& domain, std::vector<Target> targets, const PoleBasis* former = nullptr);

  PoleBasis(const Domain& domain, std::vector<Complex> poles, std::vector<double> samples = {});

  [[nodiscard]] const std::vector<Complex>& poles() const { return poles_; }

  /// By least squares.
  [[nodiscard]] std::vector<Complex> weights(const Scalar& f) const;
  [[nodiscard]] PoleSum fit(const Scalar& f) const;

 private:
  /// The real and the imaginary part of (Im z / (energy - z))^power for each pole z.
  [[nodiscard]] factor::Array terms(std::span<const double> energies, int power = 1) const;
  /// Those of the terms, for each column of values at the samples. The values become what the fits miss.
  factor::Array coefficients(const factor::Array& values) const;
  /// The greatest error of a fit, over that which its target may have.
  [[nodiscard]] double shortfall(const factor::Array& values, const factor::Array& checks) const;
  /// So that the misfits shrink.
  void move_poles(const factor::Array& values, double& damping);

  Domain domain_;
  std::vector<Complex> poles_;
  std::vector<double> samples_;
  factor::Array q_;  ///< The terms at the samples are Q R.
  factor::Array r_;
};

}  // namespace ldm::function
