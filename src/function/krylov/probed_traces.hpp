#pragma once

#include "function/chemical_potential.hpp"
#include "function/functions.hpp"

namespace ldm::function {

/// A lower bound on the grand potential of A at the mu of `near`, by Lanczos quadrature on probes. What is probed is
/// the difference from <A - mu, P> - entropy / beta of that density, so the variance is as small as it is near. The
/// uncertainty aims at `allowed`. Minus infinity if the quadrature does not converge.
double grand_potential(const Matrix& a, double beta, const Density& near, double allowed);

/// Functions::repair() from products with vectors alone. The entropy is probed in the same way.
Repair probed_repair(const Matrix& q, const RepairRequest& request, const Density& near);

/// mu at a temperature, for an expansion of A that has been checked. Where it has too few carriers to show in P, the
/// levels beside the gap place mu, and Lanczos quadrature finds them within about so many flops. The levels of A may be
/// off by `level_error`.
Root probed_mu(const Matrix& a, const Request& request, const Density& density, const Deviation& deviation,
               double level_error, double flops);

}  // namespace ldm::function
