#pragma once

#include <optional>

#include "solver/localized/iteration_log.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// Finds an eta at which the free energy exceeds the exact one by between half of `energy_error` and all of it,
/// relatively, and solves there. Each solve starts from the last. `state`, if set, is where the search begins.
Solution solve_for_energy_error(Problem problem, double energy_error, function::Functions& functions,
                                std::optional<Splitting>& state, IterationLog& log);

}  // namespace ldm::solver
