#pragma once

#include "factor/view.hpp"
#include "function/occupation.hpp"
#include "function/poles/pencil.hpp"

namespace ldm::function {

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

  /// The fewest poles found that serve all the targets; or, if round-off forbids that, those that come closest.
  static PoleBasis serving(const Domain& domain, std::vector<Target> targets);

  PoleBasis(const Domain& domain, std::vector<Complex> poles);

  [[nodiscard]] const std::vector<Complex>& poles() const { return poles_; }

  /// By least squares.
  [[nodiscard]] std::vector<Complex> weights(const Scalar& f) const;
  [[nodiscard]] PoleSum fit(const Scalar& f) const;

 private:
  /// The real and the imaginary part of the term of each pole, at the samples.
  [[nodiscard]] factor::Array terms() const;
  /// For each target, what its fit misses at the samples, over the error that it may have.
  [[nodiscard]] factor::Array misfits(std::span<const Target> targets) const;
  /// So that the misfits shrink.
  void move_poles(std::span<const Target> targets);

  Domain domain_;
  std::vector<Complex> poles_;
  std::vector<double> samples_;
  factor::Array u_;  ///< The singular value decomposition of the terms at the samples.
  factor::Array vt_;
  std::vector<double> singular_values_;
};

}  // namespace ldm::function
