#include "solver/localized/douglas_rachford.hpp"

#include "solver/localized/certificate_schedule.hpp"
#include "solver/localized/residual_balancing.hpp"
#include "solver/localized/splitting_certificate.hpp"

namespace ldm::solver {
namespace {

/// In the first, large steps over-relaxation only makes Q ring.
constexpr double over_relaxation = 1.6;
constexpr int plain_iterations = 2;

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
  ResidualBalancing balancing(energy_unit(problem));
  CertificateSchedule schedule(problem);
  function::Accuracy accuracy = schedule.first_accuracy(std::exchange(state.expected_residual, 0));

  for (int iteration = 0;; ++iteration) {
    const double r = state.r();
    const double relaxation = iteration < plain_iterations ? 1 : over_relaxation;
    function::Request request = problem.request({problem.beta, r}, accuracy);
    request.projector_suffices = schedule.projector_suffices();
    const Matrix a = state.reflected(*problem.h);
    function::Density p = functions.density(a, request);
    const Splitting::Sums sums = state.update(p.p, *problem.h, relaxation);

    const bool exact = functions.was_exact();
    const Estimate now(problem, p, exact ? functions.check(a, request, p) : schedule.expected_deviation(accuracy), sums,
                       r);
    schedule.observe(now, r, relaxation, exact);
    const bool go_on =
        log.record(problem, {.residual = now.residual / now.q_norm,
                             .objective = now.objective,
                             .lower_bound = exact ? now.lagrangian - now.slack : -infinity,
                             .upper_bound = exact && !problem.support ? now.upper_bound : infinity,
                             .penalty = r,
                             .nonzeros_per_row = sums.nonzeros / static_cast<double>(problem.space().n()),
                             .waits_for_matrix = schedule.waits_for_matrix()});
    const bool last = !go_on || log.iterations_left() <= 0 || schedule.hopeless(log.iterations_left());
    if (schedule.promising() || last) {
      const tile::Logged logged(tile::Event::certificate);
      const function::Deviation deviation = functions.check(a, request, p);
      const Estimate measured(problem, p, deviation, sums, r);
      const double matrix_error = schedule.matrix_error() + std::max(0.0, measured.p_error - now.p_error) / now.q_norm;
      Examination found = examine(problem, functions, state, p, deviation, measured, matrix_error);
      Solution& solution = found.solution;
      log.record_bounds(problem, solution.certificate);
      if (!go_on && solution.status != Status::converged) solution.status = Status::interrupted;
      if (last || solution.status == Status::converged) {
        solution.feasible = std::move(p.p);
        return std::move(solution);
      }
      schedule.learn(found, measured, deviation);
    }

    accuracy = schedule.next_accuracy(now, log.iterations_left() == 1);
    state.set_parameters(balancing.next(r, now.off_support, now.on_support, p.gap, schedule.need()),
                         problem.penalty.eta);
  }
}

}  // namespace ldm::solver
