#include "solver/douglas_rachford.hpp"

#include "solver/examiner.hpp"
#include "solver/ordinary.hpp"
#include "solver/penalty.hpp"

namespace ldm::solver {
namespace {

double energy_unit(const Problem& problem) { return problem.spread() + 4 / problem.eta; }

}  // namespace

Splitting initial_splitting(const Problem& problem, function::Functions& functions) {
  const function::Density start = rough_density(problem, functions);
  const double least_curvature = start.gap + 4 / problem.beta + 4 / problem.eta;
  const double r = PenaltyControl::initial(energy_unit(problem), least_curvature);
  // Tiles that mostly shrink to zero go into U. At zero temperature nothing takes them out again, and they would widen
  // every product to come.
  const double least_norm = 0.75 * tile::side / (r * problem.eta);
  Splitting state = std::isinf(problem.beta) ? Splitting(tile::without_small_tiles(start.p, least_norm), r, problem.eta)
                                             : Splitting(start.p, r, problem.eta);
  state.expected_residual = 1e-2 * start.p.norm();
  return state;
}

void loosen(Splitting& state, const Problem& problem) {
  state.set_parameters(PenaltyControl::loosened(state.r(), energy_unit(problem)), state.eta());
}

Solution douglas_rachford(const Problem& problem, function::Functions& functions, Splitting& state, Journal& journal) {
  state.set_parameters(state.r(), problem.eta);
  state.set_support(problem.support);
  PenaltyControl penalty(energy_unit(problem));
  Examiner examiner(problem, functions);
  const double least_residual = problem.matrix_tolerance * problem.occupied / std::sqrt(problem.n());
  function::Accuracy accuracy{0.2 * std::max(std::exchange(state.expected_residual, 0), least_residual), infinity};

  for (int iteration = 0;; ++iteration) {
    const double r = state.r();
    const double step = iteration < 2 ? 1 : 1.6;  // Over-relaxing the first, large steps only makes Q ring.
    const function::Request request{problem.occupied, {problem.beta, r}, accuracy};
    const Matrix a = state.reflected(*problem.h);
    function::Density p = functions.density(a, request);
    const Splitting::Sums sums = state.update(p.p, *problem.h, step);

    const Estimate now(problem, p, sums, r);
    examiner.observe(now, p, r, step);
    const bool go_on = journal.record(
        {.residual = now.residual / now.q_norm,
         .objective = now.objective,
         .lower_bound = p.presumed ? -infinity : now.lagrangian - now.slack,
         .upper_bound = problem.support || (p.presumed && !request.rule.cold()) ? infinity : now.upper_bound,
         .penalty = r,
         .nonzeros_per_row = sums.nonzeros / problem.n()});
    const bool last = !go_on || journal.iterations_left() <= 0 || examiner.hopeless(journal.iterations_left());
    if (examiner.promising() || last) {
      const tile::Logged logged(tile::Event::certificate);
      functions.confirm(a, request, p);
      Solution solution = examiner.examine(Estimate(problem, p, sums, r), p, state);
      if (!go_on && solution.status != Status::converged) solution.status = Status::interrupted;
      if (last || solution.status == Status::converged) return solution;
    }

    accuracy = examiner.accuracy_needed(now, journal.iterations_left() == 1);
    state.set_parameters(penalty.next(r, now.outside, now.inside, examiner.feasible()), problem.eta);
  }
}

}  // namespace ldm::solver
