#include "solver/problem.hpp"

#include "petsc/error.hpp"

namespace ldm::solver {

bool Journal::record(Progress progress) {
  if (!std::isfinite(progress.residual + progress.objective)) {
    throw run_error("the iteration reached a value that is not finite; check the units of H, -beta and -eta");
  }
  progress.iteration = iterations() + 1;
  progress.matrix_products = space_.products;
  progress.objective += shift_;
  progress.lower_bound += shift_;
  progress.upper_bound += shift_;
  history.push_back(progress);
  return !monitor_ || monitor_(progress);
}

}  // namespace ldm::solver
