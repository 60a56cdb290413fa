#pragma once

#include "function/functions.hpp"

/// The expansions that Polynomial chooses from.

namespace ldm::function {

/// Projectors on the lowest levels, by SP2.

/// The ordinary density matrix at zero temperature. A partly filled level is shared equally among its states.
Density ground_state(const Matrix& a, Interval spectrum, const Request& request);

/// The projector on a whole number of levels, or nothing if their gap is far below `gap`.
std::optional<Density> projector_by_trace(const Matrix& a, Interval spectrum, const Request& request, double gap);

/// The same in about half the products, or nothing if `window` turns out not to lie in the gap.
std::optional<Density> projector_by_window(const Matrix& a, Interval spectrum, const Request& request, Interval window);

/// What one ramp tells the next.
struct RampHistory {
  double near_kinks = 0;  ///< About how many levels were too near a kink to be resolved.
  double fractional = 0;  ///< About how many levels were partly filled.
};

/// The density for a ramp of width r at zero temperature. With the steps F below mu - r and E below mu, it is
/// F + (mu - A)(E - F) / r. A step need not be sharp, since its factor is small where it is smeared, and so the cost
/// grows only with the logarithm of the accuracy.
Density ramp_density(const Matrix& a, Interval spectrum, const Request& request, double mu, RampHistory& history);

/// What one expansion tells the next, on a matrix that is near.
struct MomentHistory {
  Interval spectrum;
  std::vector<double> moments;
  double shortfall = 0;  ///< How far below the trace that they gave P last came out.
};

/// The density at a finite temperature. Where the occupations fall within a small part of the spectrum, SP2 steps
/// first magnify that part, so that the products grow with the logarithm of beta and of the range of the levels.
Density thermal_density(const Matrix& a, Interval spectrum, const Request& request, std::optional<double> mu_guess,
                        MomentHistory& history);

/// Whether a gap this wide leaves so few carriers that the projector is the density asked for.
bool freezes_out(const Request& request, double gap, double n);

}  // namespace ldm::function
