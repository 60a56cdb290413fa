#pragma once

#include "ldm/solver.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::solver {

/// Collective: adds the Loewdin populations, the bond orders and the moments that the options ask for, while sectors
/// are still joined.
void add_analysis(Result& result, Mat overlap, const Options& options, const System& system);

}  // namespace ldm::solver
