#include "solver/localized/diagnosis.hpp"

#include <ranges>

#include "petsc/error.hpp"
#include "solver/localized/douglas_rachford.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::solver {
namespace {

/// A band serves if it leaves out this share of the tolerance.
constexpr double tail_share = 0.01;
constexpr int trial_iterations = 100;

/// The half-width that the solution takes when no band holds it in.
PetscInt natural_half_width(Problem problem, function::Functions& functions) {
  problem.support = {};
  IterationLog log({}, trial_iterations);
  Splitting state = initial_splitting(problem, functions);
  const Matrix q = douglas_rachford(problem, functions, state, log).q;
  return *std::ranges::partition_point(std::views::iota(PetscInt{0}, q.space().n()), [&](PetscInt width) {
    const Matrix inside = problem.layout->band(width).restricted(q);
    const double tail = tile::combine(q.space(), {{{1, &q}, {-1, &inside}}}).norm();
    return tail > tail_share * problem.tolerances.relative * q.norm();
  });
}

}  // namespace

std::string degeneracy_warning() {
  return "the Fermi level is degenerate, and its states share their electrons equally; a self-consistent loop may so "
         "miss a lower state of broken symmetry, which a small perturbation of H lets it find";
}

std::string gapless_warning() {
  return "the solution has no gap, so the objective hardly determines the matrix: the bounds and the occupations "
         "hold, but the matrix may be several times its estimated error from the minimiser; a finite -beta pins it";
}

void explain(Solution& solution, const Problem& problem, std::optional<PetscInt> band, function::Functions& functions,
             const IterationLog& log) {
  if (solution.status == Status::converged || !solution.message.empty()) return;
  const bool interrupted = solution.status == Status::interrupted;
  solution.message = fmt::format("{} after {} iterations: {}", interrupted ? "interrupted" : "not converged",
                                 log.iterations(), problem.criterion().describe(solution));
  if (interrupted) return;
  if (band) {
    if (const PetscInt width = natural_half_width(problem, functions); width > *band) {
      solution.message += fmt::format("; -band {} is narrower than the solution, so try -band {}", *band, width);
      return;
    }
  }
  const Shortfall shortfall = problem.criterion().shortfall(solution);
  if (std::max(shortfall.objective, shortfall.occupations) <= 1) {
    solution.message += "; only the matrix falls short, so raise -matrix_tol or -max_it";
  } else {
    solution.message += std::isinf(problem.beta)
                            ? "; raise -max_it or -tol, or give a finite -beta if the system has no gap"
                            : "; raise -max_it or -tol";
  }
}

}  // namespace ldm::solver
