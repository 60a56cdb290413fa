#pragma once

#include "function/functions.hpp"

namespace ldm::function {

/// What one ramp tells the next.
struct RampHistory {
  double near_kinks = 0;  ///< About how many levels were too near a kink to be resolved.
  double fractional = 0;  ///< About how many levels were partly filled.
};

/// The density for a ramp of width r at zero temperature. With the steps F below mu - r and E below mu, it is
/// F + (mu - A)(E - F) / r. A step need not be sharp, since its factor is small where it is smeared, and so the cost
/// grows only with the logarithm of the accuracy.
Density ramp_density(const Matrix& a, Interval spectrum, const Request& request, double mu, RampHistory& history);

}  // namespace ldm::function
