#include "solver/localized/douglas_rachford.hpp"

#include "solver/localized/residual_balancing.hpp"
#include "solver/localized/steering.hpp"
#include "solver/localized/sweeps.hpp"

namespace ldm::solver {
namespace {

/// A starting point has this relative error, and a temperature of at least this share of the spread.
constexpr double rough_accuracy = 2e-2;
constexpr double rough_temperature = 1e-2;
/// Relative: the first residual of a cold start is at least this.
constexpr double first_residual = 2e-2;
/// A tile mostly shrinks to zero if its entries are below this share of the threshold.
constexpr double shrinking_share = 0.75;

/// The entropy's curvature is at least 4 / beta, and the penalty bends the objective about as one of 1 / eta would.
double curvature(double inverse_energy) { return 4 / inverse_energy; }
double energy_unit(const Problem& problem) { return problem.spread + curvature(problem.penalty.eta); }

template <class Control>
Solution iterate(const Problem& problem, function::Functions& functions, Splitting& state, Control& steering) {
  while (true) {
    // Q = shrink(Z), and A = H - r (2 Q - Z).
    const Matrix a = state.reflected(*problem.h);
    // P minimises <A, P> - entropy / beta + r |P|^2 / 2 over the valid density matrices.
    function::Density p = functions.density(a, steering.request());
    // Z += relaxation (P - Q)
    const Splitting::Sums sums = state.update(p.p, *problem.h, steering.relaxation());
    if (auto solution = steering.judge(a, p, sums)) return std::move(*solution);
  }
}

}  // namespace

function::Density rough_density(const Problem& problem, function::Functions& functions) {
  const double beta =
      std::isinf(problem.beta) ? problem.beta : std::min(problem.beta, 1 / (rough_temperature * problem.spread));
  Problem plain = problem;
  plain.penalty = {};
  // Even a start must leave levels far above the others empty.
  function::Request request = problem.request({beta, 0}, {rough_accuracy * plain.least_norm(), problem.stake()});
  request.rough = true;
  return functions.density(*problem.h, request);
}

Splitting initial_splitting(const Problem& problem, function::Functions& functions) {
  const function::Density start = rough_density(problem, functions);
  const double r = ResidualBalancing::initial(energy_unit(problem), start.gap,
                                              curvature(problem.beta) + curvature(problem.penalty.eta));
  // Tiles that mostly shrink to zero go into U. At zero temperature nothing takes them out again, and they would widen
  // every product to come.
  const double least_norm = shrinking_share * problem.penalty.threshold_of_tile(problem.space(), r);
  Splitting state = std::isinf(problem.beta)
                        ? Splitting(tile::without_small_tiles(start.p, least_norm), r, problem.penalty)
                        : Splitting(start.p, r, problem.penalty);
  state.expected_residual = first_residual * start.p.norm();
  return state;
}

void loosen(Splitting& state, const Problem& problem) {
  state.set_parameters(ResidualBalancing::for_neighbour(state.r(), energy_unit(problem)), state.eta());
}

Solution douglas_rachford(const Problem& problem, function::Functions& functions, Splitting& state, IterationLog& log) {
  state.set_parameters(state.r(), problem.penalty.eta);
  state.set_support(problem.support);
  Steering steering(problem, functions, state, log, energy_unit(problem));
  Solution solution = iterate(problem, functions, state, steering);
  if (solution.status != Status::not_converged || log.iterations_left() <= 0) return solution;
  Sweeps sweeps(problem, functions, state, log, energy_unit(problem), std::move(solution));
  return iterate(problem, functions, state, sweeps);
}

}  // namespace ldm::solver
