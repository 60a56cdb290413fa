#include "solver/localized/estimate.hpp"

#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

/// A negative gap comes with a projector that was presumed. The levels that overlap have an estimate of their own, and
/// the others lie about that far apart or more.
double least_curvature(const Problem& problem, double gap) {
  constexpr double least_overlap = 0.1;  // of the spread
  return gap < 0 ? std::max(-gap, least_overlap * problem.spread) : std::max(gap, 4 / problem.beta);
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

}  // namespace ldm::solver
