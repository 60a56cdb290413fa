#pragma once

#include "solver/localized/iteration_log.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// A starting point for any iteration: the ordinary density matrix, roughly.
function::Density rough_density(const Problem& problem, function::Functions& functions);

/// A cold start: the ordinary density matrix, and a splitting parameter r from the problem's own scales.
Splitting initial_splitting(const Problem& problem, function::Functions& functions);

/// A warm start: readies the solution of one problem for a neighbouring one.
void loosen(Splitting& state, const Problem& problem);

/// Iterates from `state` until the solution is certified, the log is full, or the monitor says stop.
Solution douglas_rachford(const Problem& problem, function::Functions& functions, Splitting& state, IterationLog& log);

}  // namespace ldm::solver
