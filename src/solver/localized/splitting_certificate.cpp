#include "solver/localized/splitting_certificate.hpp"

#include "function/krylov/spectrum.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

/// Of the objective's tolerance: a slack that is accepted, and the uncertainty in the dual function if it is not.
constexpr double accepted_slack = 0.3;
constexpr double dual_share = 0.25;

double lower_bound(const Problem& problem, function::Functions& functions, const Splitting& state,
                   const function::Density& p, const Estimate& measured) {
  const double allowed = problem.allowed_error(measured.objective);
  const double by_slack = measured.lagrangian - measured.slack;
  if (measured.slack <= std::max(accepted_slack * allowed, allowed - 2 * measured.primal_uncertainty)) return by_slack;
  const function::Request request = problem.request({problem.beta, 0}, {0, dual_share * allowed});
  const double least = functions.least_free_energy(state.dual_hamiltonian(*problem.h), request, p);
  return std::max(by_slack, least + problem.penalty.of_norm(problem.target_trace()));
}

/// With a negative gap, the minimiser fills the m levels that lie the wrong way round about half. They lower the dual
/// function by m / 8 times their overlap or more, and are at most as dense as n levels in one spread.
double projector_error(const Problem& problem, double gap, double dual_loss) {
  if (gap >= 0) return 0;
  const double levels = std::min(8 * std::max(dual_loss, 0.0) / -gap, problem.n() * -gap / problem.spread);
  return std::sqrt(std::max(levels, 1.0)) / 2;
}

}  // namespace

double magnification(const Basis& basis, const Matrix& q, const Matrix& residual) {
  if (residual.norm() == 0 || q.norm() == 0) return 1;
  const tile::Vectors probes = function::gaussian_probes(q.space());
  const auto gain = [&](const Matrix& a) { return function::norm_estimate(basis.to_callers(a, probes)) / a.norm(); };
  return std::max(1.0, gain(residual) / gain(q));
}

Examination examine(const Problem& problem, function::Functions& functions, const Splitting& state,
                    const function::Density& p, const function::Deviation& deviation, const Estimate& measured,
                    double matrix_error) {
  Examination found;
  Solution& solution = found.solution;
  adopt(solution, problem, state.q(), p.entropy);
  solution.used = functions.used();
  solution.chemical_potential = p.chemical_potential;
  solution.gapless = std::isinf(problem.beta) && p.gap <= 0;
  solution.certificate = {lower_bound(problem, functions, state, p, measured), measured.upper_bound};

  const Matrix difference = tile::combine(problem.space(), {{{1, &solution.q}, {-1, &p.p}}});
  // Without a gap the estimate is only good to a factor, which the caller is warned of, and refining it means nothing.
  if (problem.basis != nullptr && !solution.gapless)
    found.magnification = magnification(*problem.basis, solution.q, difference);
  const double norm = problem.judged_norm(solution.norm);
  const double miscount = deviation.miscount_norm();
  const double unfilled =
      projector_error(problem, p.gap, measured.lagrangian - solution.certificate.lower_bound) / norm;
  solution.matrix_error = std::min(1.0, found.magnification * (matrix_error + unfilled + miscount / norm));

  if (problem.is_confined()) {
    adopt_valid(solution, problem, state.q(), functions, p);
    const Matrix mixing = tile::combine(problem.space(), {{{1, &solution.q}, {-1, &p.p}}});
    solution.matrix_error += found.magnification * std::max(0.0, mixing.norm() - difference.norm()) / norm;
  } else {
    solution.objective_error = entropy_uncertainty(problem, difference.norm());
    // The exact P is feasible, so by Weyl's inequality Q strays from [0, 1] by no more than it differs from that.
    const tile::Interval apart = function::ritz_range(difference, first_occupation_steps).padded();
    bound_occupations(solution,
                      {std::min(apart.low, 0.0) - deviation.spectral, std::max(apart.high, 0.0) + deviation.spectral},
                      problem.criterion().allowed_stray(solution.norm));
    if (problem.support) solution.certificate.upper_bound = repaired_objective(solution, problem);
  }
  if ((p.gap >= 0 || !problem.refit_floor) && certified(solution, problem)) solution.status = Status::converged;
  return found;
}

}  // namespace ldm::solver
