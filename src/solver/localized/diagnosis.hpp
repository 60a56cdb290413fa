#pragma once

#include "solver/localized/iteration_log.hpp"

/// What a person is told of a solve.
namespace ldm::solver {

/// Gives an iteration that fell short its message, unless it has one.
void explain(Solution& solution, const Problem& problem, const IterationLog& log);

}  // namespace ldm::solver
