#pragma once

#include "solver/localized/iteration_log.hpp"
#include "solver/problem/basis.hpp"

namespace ldm::solver {

/// Solves a problem whose H is in the caller's basis, which is orthogonal if `basis` is null. The error of the change
/// of basis is measured on the result and joins its certificate. If that then fails, the iteration goes on in a closer
/// basis. `problem.offset` still holds for the solution.
Solution solve_localized(const Problem& problem, Basis* basis, function::Functions& functions, bool want_weighted,
                         const IterationLog& log, const Iteration& iterate);

/// Finds an eta at which the free energy exceeds the exact one by between half of `energy_error` and all of it,
/// relatively, and solves there. The search begins at `first_eta`, if that is finite.
Solution solve_for_energy_error(Problem problem, double energy_error, double first_eta, const IterationLog& log,
                                const Iteration& iterate);

}  // namespace ldm::solver
