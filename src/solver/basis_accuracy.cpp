#include "solver/basis_accuracy.hpp"

#include "solver/input_options.hpp"

namespace ldm::solver {
namespace {

constexpr double basis_share = 0.1;
constexpr double round_off = 1e-15;

double tolerance(const Options& options) {
  return std::min(options.tol, 0.1 * options.energy_error.value_or(infinity));
}

}  // namespace

double usual_basis_accuracy(const Options& options) {
  // The change of basis is paid for once, so an iteration, which costs far more, gets a closer one.
  return std::max((iterates(options) ? 1e-3 : 0.1) * tolerance(options), round_off);
}

double sure_basis_accuracy(const Options& options, PetscInt n) {
  const auto rows = static_cast<double>(n);
  const double least_objective = Problem::least_share_of_scale * std::min(options.occupied, rows - options.occupied);
  return std::max(basis_share * tolerance(options) * least_objective / std::sqrt(rows * options.occupied), round_off);
}

double basis_error(const Problem& problem, double accuracy) {
  return accuracy * problem.spread() * std::sqrt(problem.n() * problem.occupied);
}

bool basis_is_too_rough(const Problem& problem, double objective) {
  return problem.basis_error > basis_share * problem.allowed_error(objective);
}

}  // namespace ldm::solver
