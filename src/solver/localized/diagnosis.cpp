#include "solver/localized/diagnosis.hpp"

#include "petsc/error.hpp"

namespace ldm::solver {}

void explain(Solution& solution, const Problem& problem, const IterationLog& log) {
  if (solution.status == Status::converged || !solution.message.empty()) return;
  const bool interrupted = solution.status == Status::interrupted;
  solution.message = fmt::format("{} after {} iterations: {}", interrupted ? "interrupted" : "not converged",
                                 log.iterations(), problem.criterion().describe(solution));
  if (interrupted) return;
  const Shortfall shortfall = problem.criterion().shortfall(solution);
  if (std::max(shortfall.objective, shortfall.occupations) <= 1) {
    solution.message += "; only the matrix falls short, so raise -matrix_tol or -max_it";
  } else if (problem.is_confined()) {
    solution.message += "; raise -max_it or -tol, or let P have more entries, which converges sooner";
  } else {
    solution.message += std::isinf(problem.beta)
                            ? "; raise -max_it or -tol, or give a finite -beta if the system has no gap"
                            : "; raise -max_it or -tol";
  }
}

}  // namespace ldm::solver
