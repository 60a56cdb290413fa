#pragma once

#include <vector>

#include "tile/algebra.hpp"

namespace ldm::function {

using tile::Interval;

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

}  // namespace ldm::function
