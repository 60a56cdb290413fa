#include "solver/examiner.hpp"

#include "function/spectrum.hpp"
#include "solver/certificate.hpp"

namespace ldm::solver {

double Examiner::estimate_matrix_error(const Estimate& now, const function::Density& p, double r, double step) const {
  // Convergence tends to slow down, hence the margin. A large r can also hide a mode that takes r over the
  // entropy's curvature, 4 / beta, steps; a share of the last step is put down to it.
  const double hidden = std::isfinite(problem_.beta) ? std::min(0.02 * r * problem_.beta, 0.5 * pulls_.count()) : 0;
  const double to_come = 1.7 * step * pulls_.last() / r * std::max(pulls_.remaining(), hidden);
  // Closing the residual moves Q too, by up to a few times as much.
  return std::min(1.0, (3 * now.residual + p.error.matrix + to_come) / now.q_norm);
}

void Examiner::observe(const Estimate& now, const function::Density& p, double r, double step) {
  pulls_.add(r * now.inside);
  objectives_.push_back(now.objective);
  matrix_error_ = estimate_matrix_error(now, p, r, step);
  const double tolerance = problem_.matrix_tolerance;
  const double allowed = problem_.allowed_error(now.objective);
  feasible_ = now.residual <= std::min(0.18 * tolerance * now.q_norm, 0.5 * due_residual_) &&
              now.primal_uncertainty <= 0.5 * allowed;
  shortfall_ = std::max({matrix_error_ / tolerance, now.primal_uncertainty / allowed, now.residual / due_residual_});

  const double distance = std::max(matrix_error_ / tolerance,
                                   (now.primal_uncertainty + (gapless(p) ? slack_share_ : 1) * now.slack) / allowed);
  const bool due = now.residual <= due_residual_ || pulls_.count() >= due_iteration_;
  const bool was_in_sight = in_sight_ || p.error.energy <= 2 * function_share * allowed;
  promising_ = due && was_in_sight && (problem_.refit_floor ? energy_has_settled(now) : distance <= 1);

  const double shrinkage = std::min(1.0, now.residual / std::exchange(last_residual_, now.residual));
  in_sight_ =
      now.residual <= tolerance * now.q_norm && (problem_.refit_floor || distance * shrinkage * shrinkage <= 1.1);
}

function::Accuracy Examiner::accuracy_needed(const Estimate& now, bool last) const {
  double matrix = 0.2 * now.residual;
  // Near the end the steps of Q say how far it has to go, so they must not drown in the noise of P.
  if (now.residual <= problem_.matrix_tolerance * now.q_norm)
    matrix = std::clamp(0.25 * now.inside, 0.1 * matrix, matrix);
  // An accurate energy costs products, and only a certificate needs it.
  const double energy = function_share * std::max(problem_.allowed_error(now.objective), now.primal_uncertainty);
  return {std::max(matrix, 1e-14 * now.q_norm), in_sight_ || last ? energy : infinity};
}

bool Examiner::hopeless(int iterations_left) const {
  return problem_.support && !problem_.refit_floor && pulls_.count() >= std::max(200, iterations_left / 25) &&
         shortfall_ > 30;
}

Solution Examiner::examine(const Estimate& now, const function::Density& p, const Splitting& state) {
  Solution solution;
  adopt(solution, problem_, state.q(), p.entropy);
  solution.chemical_potential = p.chemical_potential;
  solution.matrix_error = matrix_error_;
  solution.gapless = gapless(p);
  solution.certificate = {lower_bound(now, p, state), now.upper_bound};

  // P is feasible, so by Weyl's inequality Q strays from [0, 1] by no more than it differs from P.
  const Matrix difference = tile::combine(problem_.space(), {{{1, &solution.q}, {-1, &p.p}}});
  const tile::Interval apart = function::ritz_range(difference, 8).padded();
  const double level_error = 2 * p.error.matrix / std::sqrt(problem_.n());
  bound_occupations(solution, {std::min(apart.low, 0.0) - level_error, std::max(apart.high, 0.0) + level_error},
                    std::isinf(problem_.beta) && !problem_.support ? 12 : 24);
  solution.objective_error = entropy_uncertainty(problem_, difference.norm());
  if (problem_.support) solution.certificate.upper_bound = repaired_objective(solution, problem_);

  if (p.gap >= 0 && certified(solution, problem_)) solution.status = Status::converged;
  due_iteration_ = pulls_.count() + 5 + pulls_.count() / 6;
  const double dual_part = now.lagrangian - solution.certificate.lower_bound;
  const double allowed = problem_.allowed_error(now.objective);
  if (p.gap >= 0 && dual_part < 0.5 * allowed) {
    due_residual_ = now.residual * std::min(0.8, 0.9 * allowed / objective_uncertainty(solution));
  }
  return solution;
}

/// For a refit: the last third of the run changed the energy by little against its distance from the exact one.
bool Examiner::energy_has_settled(const Estimate& now) const {
  const auto [low, high] = std::ranges::minmax(std::span(objectives_).last(objectives_.size() / 3 + 1));
  const double excess = now.objective - *problem_.refit_floor;
  return objectives_.size() >= 10 && now.residual <= problem_.matrix_tolerance * now.q_norm &&
         high - low <= std::max(0.15 * excess, 0.01 * problem_.allowed_error(now.objective));
}

double Examiner::lower_bound(const Estimate& now, const function::Density& p, const Splitting& state) {
  const double allowed = problem_.allowed_error(now.objective);
  if (!gapless(p) || now.slack <= 0.3 * allowed) return now.lagrangian - now.slack;
  // Without a gap the slack is of first order and far too wide, so the dual function itself is evaluated.
  const double direct = functions_.lowest_sum(state.dual_hamiltonian(*problem_.h), problem_.occupied,
                                              p.chemical_potential, 0.1 * allowed) +
                        problem_.occupied / problem_.eta - problem_.basis_error;
  slack_share_ = std::clamp(1.2 * (now.lagrangian - direct) / now.slack, slack_share_, 1.0);
  return std::max(direct, now.lagrangian - now.slack);
}

}  // namespace ldm::solver
