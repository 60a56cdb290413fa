#pragma once

#include "solver/localized/iteration_log.hpp"

namespace ldm::solver {

/// Finds an eta at which the free energy exceeds the exact one by between half of `energy_error` and all of it,
/// relatively, and solves there. The search begins at `first_eta`, if that is finite.
Solution solve_for_energy_error(Problem problem, double energy_error, double first_eta, const IterationLog& log,
                                const Iteration& iterate);

}  // namespace ldm::solver
