#include "solver/estimate.hpp"

#include "solver/certificate.hpp"

namespace ldm::solver {

Estimate::Estimate(const Problem& problem, const function::Density& p, const Splitting::Sums& sums, double r)
    : residual(std::sqrt(sums.residual_squared)),
      inside(std::sqrt(sums.inside_squared)),
      outside(std::sqrt(std::max(0.0, sums.residual_squared - sums.inside_squared))),
      q_norm(std::sqrt(sums.q_squared)),
      objective(sums.h_dot_q - p.entropy / problem.beta + sums.q_absolute / problem.eta) {
  const double missing = problem.occupied - p.p.trace();
  const double smooth = sums.h_dot_p - p.entropy / problem.beta + p.chemical_potential * missing;
  const double misfit = r * (residual + p.error.matrix);
  const double margin =
      p.error.energy + (misfit + std::sqrt(problem.n()) / problem.eta) * p.error.matrix + problem.basis_error;
  lagrangian = smooth + r * sums.dual_dot_p + problem.occupied / problem.eta - margin;
  upper_bound = smooth + (sums.p_absolute + missing) / problem.eta + margin;
  slack = dual_slack(problem, misfit, p.gap, p.p.totals().squared_norm);

  const double avoidable = std::max(0.0, p.error.energy - function_share * problem.allowed_error(objective));
  tile::Interval attainable{lagrangian + avoidable, upper_bound - avoidable};
  if (problem.support) attainable.high = upper_bound = objective;  // P is not in the support: the true bound must wait.
  if (problem.refit_floor && *problem.refit_floor > lagrangian - slack) {
    attainable.low = lagrangian = *problem.refit_floor;
    slack = 0;
  }
  primal_uncertainty = objective_uncertainty(objective, entropy_uncertainty(problem, residual), attainable);
}

}  // namespace ldm::solver
