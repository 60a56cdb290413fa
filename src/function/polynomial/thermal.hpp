#pragma once

#include "function/polynomial/fermi_expansion.hpp"

namespace ldm::function {

/// The density at a finite temperature. Where the occupations fall within a small part of the spectrum, SP2 steps
/// first magnify that part, so that the products grow with the logarithm of beta and of the range of the levels.
Density thermal_density(const Matrix& a, Interval spectrum, const Request& request, std::optional<double> mu_guess,
                        MomentHistory& history);

/// Whether a gap this wide leaves so few carriers that the projector is the density asked for.
bool freezes_out(const Request& request, double gap, double n);

}  // namespace ldm::function
