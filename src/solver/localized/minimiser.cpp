#include "solver/localized/minimiser.hpp"

#include "solver/localized/continuation.hpp"
#include "solver/localized/diagnosis.hpp"
#include "solver/localized/douglas_rachford.hpp"
#include "solver/localized/residual_balancing.hpp"
#include "solver/ordinary/chooser.hpp"

namespace ldm::solver {
namespace {

/// The exact free energy is found to this share of the tolerance, since a refit ends not far above it.
constexpr double floor_share = 0.02;
constexpr double least_tolerance = 1e-12;

Solution localize(const Problem& problem, const Options& options, function::Functions& functions, Iterates& iterates,
                  IterationLog& log) {
  auto& [localized, refitted, bregman, is_solution, resuming] = iterates;
  if (options.method == Method::bregman) {
    localized.reset();
    if (!bregman) bregman.emplace(problem, options.bregman).start(functions);
    bregman->set_problem(problem, options.bregman);
    return bregman->solve(functions, log);
  }
  if (localized && is_solution) loosen(*localized, problem);
  if (options.energy_error) return solve_for_energy_error(problem, *options.energy_error, functions, localized, log);
  if (!localized) localized = initial_splitting(problem, functions);
  return douglas_rachford(problem, functions, *localized, log);
}

/// A refit takes its support from the iterate, which a checkpoint holds. So that loses what the solution has dropped.
void forget_dropped(Splitting& state, const Matrix& kept, const Problem& problem) {
  const Matrix z = state.z();
  const Matrix in_iterate = tile::Pattern::of(state.q()).restricted(z);
  const Matrix outside = tile::combine(z.space(), {{{1, &z}, {-1, &in_iterate}}});
  const Matrix in_solution = tile::Pattern::of(kept).restricted(z);
  state = {tile::combine(z.space(), {{{1, &outside}, {1, &in_solution}}}), state.r(), problem.penalty};
}

Solution refit(Problem problem, function::Functions& functions, Iterates& iterates, IterationLog& log) {
  problem.penalty = {};
  Problem exact = problem;
  exact.tolerances.energy = std::max(floor_share * problem.tolerances.relative, least_tolerance) * problem.stake();
  problem.refit_floor = Chooser().solve(exact).certificate.lower_bound;

  Splitting& localized = *iterates.localized;
  localized.set_support(problem.support);
  problem.support = tile::Pattern::of(localized.q());
  if (!iterates.refitted) {
    iterates.refitted.emplace(localized.z(), localized.r(), problem.penalty);
    iterates.refitted->set_parameters(ResidualBalancing::for_travel(localized.r(), problem.spread), infinity);
  }
  Solution solution = douglas_rachford(problem, functions, *iterates.refitted, log);
  explain(solution, problem, log);
  if (solution.status == Status::converged && !problem.criterion().shortfall(solution).met()) {
    solution.warnings.push_back(
        "the refit is feasible within -tol and its energy has settled, but it is not proved to be "
        "the best matrix on its support: " +
        problem.criterion().describe(solution));
  }
  return solution;
}

}  // namespace

Solution minimise(const Problem& problem, const Options& options, function::Functions& functions, Iterates& iterates,
                  IterationLog& log) {
  if (!std::exchange(iterates.resuming_refit, false)) iterates.refitted.reset();
  if (options.method != Method::bregman) iterates.bregman.reset();

  std::vector<std::string> warnings;
  if (!iterates.refitted) {
    Solution solution = localize(problem, options, functions, iterates, log);
    iterates.localized_is_solution = solution.status == Status::converged;
    Problem solved = problem;
    if (iterates.localized) solved.penalty.eta = iterates.localized->eta();
    explain(solution, solved, log);
    if (solution.status != Status::converged || !options.refit) return solution;
    warnings = std::move(solution.warnings);
    if (!problem.support) forget_dropped(*iterates.localized, solution.q, solved);
  }
  Solution solution = refit(problem, functions, iterates, log);
  solution.warnings.insert(solution.warnings.begin(), warnings.begin(), warnings.end());
  return solution;
}

}  // namespace ldm::solver
