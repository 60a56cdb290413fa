#include "solver/localized/splitting_certificate.hpp"

#include "function/krylov/probes.hpp"
#include "function/krylov/spectrum.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

/// A negative gap comes with a projector that was presumed. The levels that overlap have an estimate of their own, and
/// the others lie about that far apart or more.
double least_curvature(const Problem& problem, double gap) {
  constexpr double least_overlap = 0.1;  // of the spread
  return gap < 0 ? std::max(-gap, least_overlap * problem.spread) : std::max(gap, 4 / problem.beta);
}

/// Of the objective's tolerance: a slack that is accepted, and the uncertainty in the dual function if it is not.
constexpr double accepted_slack = 0.3;
constexpr double dual_share = 0.25;
/// The smallest entries may take this share of the slack in the matrix error, and at most the second of the tolerances.
constexpr double spent_share = 0.95;
constexpr double dropped_share = 0.4;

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

/// `difference` is that of the solution's matrix from a P with this deviation.
void bound_errors(Solution& solution, const Problem& problem, const Matrix& difference,
                  const function::Deviation& deviation) {
  solution.objective_error = entropy_uncertainty(problem, difference.norm());
  // The exact P is feasible, so by Weyl's inequality Q strays from [0, 1] by no more than it differs from that.
  const tile::Interval apart = function::ritz_range(difference, first_occupation_steps).padded;
  bound_occupations(solution,
                    {std::min(apart.low, 0.0) - deviation.spectral, std::max(apart.high, 0.0) + deviation.spectral},
                    problem.criterion().allowed_stray(solution.norm));
}

/// Q without its smallest entries, which lose at most `drop`. They are about evenly spread in size, so what is lost
/// grows like the threshold to the power 3/2.
Matrix without_smallest(const Problem& problem, const Matrix& q, double drop) {
  constexpr int most_trials = 5;
  constexpr double aim = 0.9;
  constexpr double greatest_leap = 10;
  Matrix best;
  double threshold = greatest_leap / 2 * drop / std::sqrt(tile::nonzeros(q));
  for (int trial = 0; trial < most_trials; ++trial) {
    Matrix pruned = problem.penalty.pruned(q, threshold);
    const double lost = tile::combine(q.space(), {{{1, &q}, {-1, &pruned}}}).norm();
    if (lost <= drop) best = std::move(pruned);
    if (lost <= drop && lost >= aim * aim * drop) break;
    threshold *= std::min(std::cbrt(std::pow(aim * drop / lost, 2)), greatest_leap);
  }
  return best;
}

/// The late iterations add entries that the tolerances cannot see. They go, if the solution passes without them. What
/// they held adds in squares to the error, which lies mostly in the other entries.
void spend_slack(Solution& solution, const Problem& problem, const function::Density& p,
                 const function::Deviation& deviation, double magnification) {
  const StoppingCriterion criterion = problem.criterion();
  const double slack = std::sqrt(std::pow(criterion.allowed_matrix_error(), 2) - std::pow(solution.matrix_error, 2));
  const double norm = problem.judged_norm(solution.norm);
  const double drop = norm * std::min(spent_share * slack / magnification, dropped_share * problem.tolerances.least());
  const Matrix q = drop > 0 ? without_smallest(problem, solution.q, drop) : Matrix();
  if (q.empty()) return;
  Solution sparser;
  sparser.certificate = solution.certificate;
  adopt(sparser, problem, q, p.entropy);
  sparser.matrix_error = std::hypot(solution.matrix_error, magnification * drop / norm);
  bound_errors(sparser, problem, tile::combine(problem.space(), {{{1, &sparser.q}, {-1, &p.p}}}), deviation);
  if (!certified(sparser, problem)) return;
  static_cast<Claims&>(solution) = sparser;
  solution.band_energy = sparser.band_energy;
  solution.q = std::move(sparser.q);
}

}  // namespace

Estimate::Estimate(const Problem& problem, const function::Density& p, const function::Deviation& deviation,
                   const Splitting::Sums& sums, double r)
    : residual(std::sqrt(sums.residual_squared)),
      on_support(std::sqrt(sums.inside_squared)),
      off_support(std::sqrt(std::max(0.0, sums.residual_squared - sums.inside_squared))),
      q_norm(problem.judged_norm(std::sqrt(sums.q_squared))),
      q_entries(sums.nonzeros),
      p_error(deviation.norm),
      curvature(least_curvature(problem, p.gap)),
      objective(sums.h_dot_q - p.entropy / problem.beta + problem.penalty.of_norm(sums.q_absolute)) {
  const double missing = problem.target_trace() - p.p.trace();
  const double smooth =
      sums.h_dot_p - p.entropy / problem.beta + p.chemical_potential * missing - deviation.energy.mean;
  // The error in the energy was measured for H + U + r (P - Q).
  const double misfit = r * (residual + p_error);
  const double margin = deviation.energy.margin + misfit * p_error;
  lagrangian = smooth + r * sums.dual_dot_p + problem.penalty.of_norm(problem.target_trace()) - margin;
  upper_bound =
      smooth + problem.penalty.of_norm(sums.p_absolute + missing + Penalty::norm_of_error(p.p, p_error)) + margin;
  slack = dual_slack(problem, misfit, p.gap, p.p.totals().squared_norm);

  if (problem.support) upper_bound = objective;  // P is not in the support: the true bound must wait.
  if (problem.refit_floor && *problem.refit_floor > lagrangian - slack) {
    lagrangian = *problem.refit_floor;
    slack = 0;
  }
  primal_uncertainty = Claims{.objective = objective,
                              .objective_error = entropy_uncertainty(problem, residual),
                              .certificate = {lagrangian, upper_bound}}
                           .objective_uncertainty();
}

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
  // Without a gap the estimate only ends the iteration and is not reported, so refining it means nothing.
  if (problem.basis != nullptr && !solution.gapless)
    found.magnification = magnification(*problem.basis, solution.q, difference);
  const double norm = problem.judged_norm(solution.norm);
  const double miscount = deviation.miscount_norm();
  const double unfilled =
      projector_error(problem, p.gap, measured.lagrangian - solution.certificate.lower_bound) / norm;
  solution.matrix_error = std::min(1.0, found.magnification * (matrix_error + unfilled + miscount / norm));
  // U has r times that way still to go, and moves no level by more. Any point of a gap is true.
  const double shift = state.r() * (matrix_error * norm + difference.norm());
  if (!solution.gapless && !problem.support) {
    solution.mu_error = std::isinf(problem.beta) ? std::max(0.0, shift - p.gap / 2) : deviation.mu_error + shift;
  }

  if (problem.is_confined()) {
    adopt_valid(solution, problem, state.q(), functions, p);
    const Matrix mixing = tile::combine(problem.space(), {{{1, &solution.q}, {-1, &p.p}}});
    solution.matrix_error += found.magnification * std::max(0.0, mixing.norm() - difference.norm()) / norm;
  } else {
    bound_errors(solution, problem, difference, deviation);
    if (problem.support) solution.certificate.upper_bound = repaired_objective(solution, problem);
  }
  if ((p.gap >= 0 || !problem.refit_floor) && certified(solution, problem)) solution.status = Status::converged;
  if (solution.status == Status::converged && !problem.support)
    spend_slack(solution, problem, p, deviation, found.magnification);
  return found;
}

}  // namespace ldm::solver
