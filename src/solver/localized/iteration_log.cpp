#include "solver/localized/iteration_log.hpp"

#include <fmt/format.h>

#include "petsc/error.hpp"

namespace ldm::solver {
namespace {

constexpr double slow_seconds = 600;

thread_local Notices* present = nullptr;

}  // namespace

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

Notices::Notices(std::function<void(const std::string&)> listener)
    : listener_(std::move(listener)), outer_(std::exchange(present, this)) {}

Notices::~Notices() { present = outer_; }

void Notices::if_slow(double seconds) {
  if (seconds < slow_seconds || present == nullptr || !present->listener_) return;
  std::exchange(present->listener_, {})(fmt::format(
      "at zero temperature this support may take about {:.2g} hours, unless the solution keeps within it by itself; a "
      "finite -beta makes the cost linear, and a larger -tol or more ranks lessen it",
      seconds / 3600));
}

}  // namespace ldm::solver
