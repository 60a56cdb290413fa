#pragma once

#include "function/chemical_potential.hpp"
#include "function/functions.hpp"

namespace ldm::function {

/// mu at a temperature, for an expansion of A that has been checked. Where it has too few carriers to show in P, the
/// levels beside the gap place mu, and Lanczos quadrature finds them within about so many flops. The levels of A may be
/// off by `level_error`.
Root probed_mu(const Matrix& a, const Request& request, const Density& density, const Deviation& deviation,
               double level_error, double flops);

}  // namespace ldm::function
