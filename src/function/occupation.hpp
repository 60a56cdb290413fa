#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "ldm/options.hpp"

namespace ldm::function {

/// The occupation p of a level at `depth` = mu - energy: the root in [0, 1] of ln(p / (1-p)) / beta + r p = depth.
/// With r = 0 it is the Fermi-Dirac function, and with infinite beta a ramp of width r.
struct Occupation {
  double beta = infinity;
  double r = 0;

  struct Value {
    double p;
    double slope;  ///< dp / d(depth)
  };

  [[nodiscard]] bool cold() const { return std::isinf(beta); }
  [[nodiscard]] Value at(double depth) const;
  /// The range of level + r p between two depths. An error in p costs energy in proportion to that, not to the level.
  /// It is a difference of two estimates, which cancel when r is large, so it is kept to a share of the levels' range.
  [[nodiscard]] double bare_width(double deep, double shallow) const {
    return std::max(deep - shallow - r * (at(deep).p - at(shallow).p), 0.1 * (deep - shallow));
  }
};

/// -p ln p - (1-p) ln(1-p), and zero outside (0, 1).
double entropy_of(double p);

/// The mu at which the weighted levels hold `occupied`, to within `tolerance`. The rule must be continuous.
/// In a gap, where the count hardly depends on mu, it does not chase an error of up to `noise` to the gap's edge.
double chemical_potential(const Occupation& rule, std::span<const double> energies, std::span<const double> weights,
                          double occupied, double guess, double tolerance, double noise = 0);

}  // namespace ldm::function
