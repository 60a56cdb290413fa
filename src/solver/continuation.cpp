#include "solver/continuation.hpp"

#include "petsc/error.hpp"
#include "solver/douglas_rachford.hpp"
#include "solver/ordinary.hpp"

namespace ldm::solver {

Solution solve_for_energy_error(Problem problem, double energy_error, function::Functions& functions,
                                std::optional<Splitting>& state, Journal& journal) {
  const double final_matrix_tolerance = problem.matrix_tolerance;
  problem.objective_tolerance = std::min(problem.objective_tolerance, 0.1 * energy_error);
  const Solution exact = solve_ordinary(problem, functions);
  const double floor = exact.certificate.lower_bound;
  const double size = std::abs(exact.objective + problem.offset * problem.occupied);
  const double budget = energy_error * std::max(size, Problem::least_share_of_scale * problem.energy_scale());

  // The excess is at most sum |P_ij| / eta (Theorems 1 and 2), and mostly a few per cent of the share off the diagonal.
  const double off_diagonal = std::max(tile::absolute_sum(exact.q) - problem.occupied, 1e-6 * problem.occupied);
  problem.eta = state && std::isfinite(state->eta()) ? state->eta() : 0.03 * off_diagonal / budget;
  if (!state) state = initial_splitting(problem, functions);
  problem.matrix_tolerance = std::max(final_matrix_tolerance, 2e-3);

  tile::Interval bracket{0, infinity};
  double last_eta = 0;
  double last_excess = 0;
  for (int round = 0;; ++round) {
    Solution solution = douglas_rachford(problem, functions, *state, journal);
    if (solution.status != Status::converged) return solution;
    const double excess =
        std::max(solution.free_energy(problem.beta) + solution.objective_error - floor, 1e-3 * budget);
    const bool diagonal = tile::nonzeros(solution.q) <= problem.n();
    const bool narrow = bracket.high < 1.01 * bracket.low;
    if (excess <= budget && (excess >= 0.5 * budget || diagonal || narrow || round >= 25)) {
      if (problem.matrix_tolerance == final_matrix_tolerance) return solution;
      problem.matrix_tolerance = final_matrix_tolerance;
      continue;
    }
    if (round >= 40 || journal.iterations_left() <= 0 ||
        (excess > budget && problem.eta * budget > 1e3 * off_diagonal)) {
      solution.status = Status::not_converged;
      solution.message = fmt::format(
          "no eta was found that meets -energy_error {:g}: the last gave {:.2g}; ask for "
          "less, or raise -max_it or -band",
          energy_error, energy_error * excess / budget);
      return solution;
    }

    // The excess falls like a power of eta, between the first and the second.
    (excess > budget ? bracket.low : bracket.high) = problem.eta;
    const double slope = last_eta > 0 ? std::log(last_excess / excess) / std::log(problem.eta / last_eta) : 1.5;
    last_eta = problem.eta;
    last_excess = excess;
    problem.eta *= std::clamp(std::pow(excess / (0.8 * budget), 1 / std::clamp(slope, 0.7, 2.5)), 0.1, 10.0);
    if (problem.eta <= bracket.low || problem.eta >= bracket.high) problem.eta = std::sqrt(bracket.low * bracket.high);
  }
}

}  // namespace ldm::solver
