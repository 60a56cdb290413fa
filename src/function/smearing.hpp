#pragma once

#include "function/occupation.hpp"

namespace ldm::function {

/// The occupation of a level and its entropy, as functions of x = beta (level - mu). They go together: the derivative
/// of the entropy is x times that of the occupation, which makes the free energy stationary.
struct Broadening {
  Smearing kind = Smearing::fermi;
  int order = 1;  ///< Of Methfessel and Paxton's.

  [[nodiscard]] double occupation(double x) const;
  /// Of a monotone one, for x >= 0. It does not underflow.
  [[nodiscard]] double log_occupation(double x) const;
  [[nodiscard]] double entropy(double x) const;
  /// At least as far as an occupation is from the step's, from |x| = `distance` on.
  [[nodiscard]] double tail(double distance) const;

  [[nodiscard]] bool is_fermi() const { return kind == Smearing::fermi; }
  /// The others leave [0, 1], and can give several mu for one count.
  [[nodiscard]] bool is_monotone() const { return is_fermi() || kind == Smearing::gaussian; }
  /// The function whose mu this one's is taken next to.
  [[nodiscard]] Broadening monotone() const { return is_monotone() ? *this : Broadening{Smearing::gaussian}; }
  /// The least and the greatest occupation.
  [[nodiscard]] std::pair<double, double> range() const;
};

/// The root of `excess` nearest to `start`, sought in steps that begin at a share of `width`. It is `start` if that is
/// within `tolerance`. If there is none within `reach`, it is the end at which a rising function would be nearer to it.
double nearest_root(const Scalar& excess, double start, double width, double reach, double tolerance);

}  // namespace ldm::function
