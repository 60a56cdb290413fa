#pragma once

#include "tile/algebra.hpp"

namespace ldm::function {

using tile::Interval;
using Scalar = std::function<double(double)>;

/// A measured number: the true one is within `margin` of `mean`.
struct Sample {
  double mean = 0;
  double margin = 0;
};

/// Beyond this many 1 / beta from mu, an occupation is 0 or 1 to round-off.
inline constexpr double thermal_reach = 40;

/// The occupation p of a level at `depth` = mu - energy: the root in [0, 1] of ln(p / (1-p)) / beta + r p = depth.
/// With r = 0 it is the Fermi-Dirac function, and with infinite beta a ramp of width r.
struct Occupation {
  double beta = infinity;
  double r = 0;

  struct Value {
    double p;
    double slope;  ///< dp / d(depth)
  };

  [[nodiscard]] bool zero_temperature() const { return std::isinf(beta); }
  [[nodiscard]] Value at(double depth) const;
  /// The range of level + r p between two depths. An error in p costs energy in proportion to that, not to the level.
  [[nodiscard]] double bare_width(double deep, double shallow) const;
};

/// -p ln p - (1-p) ln(1-p), and zero outside (0, 1).
double entropy_of(double p);

/// A density of states: levels, each with the number of states that it stands for.
struct Quadrature {
  std::vector<double> levels;
  std::vector<double> weights;

  [[nodiscard]] double sum(const Scalar& f) const;
};

/// For a step of an iteration or of an expansion: the mu at which the states hold `occupied`, to within `tolerance`.
/// The rule must be continuous, and the weights may have either sign.
/// In a gap, where the count hardly depends on mu, it does not chase an error of up to `noise` to the gap's edge.
double chemical_potential(const Occupation& rule, const Quadrature& states, double occupied, double guess,
                          double tolerance, double noise = 0, double least = -infinity, double greatest = infinity);

}  // namespace ldm::function
