#include "solver/localized/iteration_log.hpp"

#include "petsc/error.hpp"

namespace ldm::solver {

bool IterationLog::record(const Problem& problem, Progress progress) {
  if (!std::isfinite(progress.residual + progress.objective)) {
    throw run_error("the iteration reached a value that is not finite; check the units of H, -beta and -eta");
  }
  progress.iteration = iterations() + 1;
  progress.matrix_products = problem.space().products;
  progress.objective = problem.for_caller(progress.objective);
  history.push_back(progress);
  record_bounds(problem, {progress.lower_bound, progress.upper_bound});
  return !monitor_ || monitor_(history.back());
}

void IterationLog::record_bounds(const Problem& problem, const Certificate& certificate) {
  history.back().lower_bound = problem.for_caller(certificate.lower_bound);
  history.back().upper_bound = problem.for_caller(certificate.upper_bound);
}

}  // namespace ldm::solver
