#include "solver/localized/localized.hpp"

#include "solver/ordinary/method.hpp"

namespace ldm::solver {
namespace {

// Shares of the budget: the error allowed in each free energy, the least excess accepted, and the one aimed at.
constexpr double solve_share = 0.1;
constexpr double least_share = 0.5;
constexpr double aimed_share = 0.8;
/// Round-off keeps a free energy from being known to less than this share of the energy at stake.
constexpr double least_budget = 1e-10;

/// The excess is at most sum |P_ij| / eta (Theorems 1 and 2), and mostly this share of the part off the diagonal.
constexpr double typical_excess = 0.03;
/// It falls like a power of eta in this range.
constexpr tile::Interval powers{0.7, 2.5};
constexpr double first_power = 1.5;
constexpr double greatest_leap = 10;

/// While eta is sought, the matrix need be no closer than this.
constexpr double search_tolerance = 2e-3;
constexpr double narrow_bracket = 1.01;
constexpr int rounds_to_settle = 25;
constexpr int most_rounds = 40;
/// An excess this many times its bound is not the penalty's doing.
constexpr double hopeless_excess = 1e3;

struct Budget {
  Solution exact;
  double excess;  ///< Allowed, in units of H.
  std::vector<std::string> warnings;
};

/// A free energy near zero has to be found more closely before its size is known.
Budget budget_for(Problem problem, double energy_error) {
  problem.tolerances.relative = std::min(problem.tolerances.relative, solve_share * energy_error);
  const double least = least_budget * problem.stake();
  while (true) {
    Solution exact = Chooser().solve(problem);
    const double size = std::abs(exact.objective + problem.shift());
    const double wanted = std::max(energy_error * size, least);
    if (exact.status == Status::converged && exact.objective_uncertainty() > solve_share * wanted) {
      problem.tolerances.energy = solve_share * wanted / 2;
      continue;
    }
    Budget budget{std::move(exact), wanted, {}};
    if (wanted > energy_error * size) {
      budget.warnings.push_back(fmt::format(
          "the free energy, {:.2g}, is too near zero for a relative -energy_error {:g}; it is kept within {:.2g} in "
          "units of H",
          problem.tolerances.unit * size, energy_error, problem.tolerances.unit * wanted));
    }
    return budget;
  }
}

}  // namespace

Solution solve_for_energy_error(Problem problem, double energy_error, double first_eta, const IterationLog& log,
                                const Iteration& iterate) {
  auto [exact, budget, warnings] = budget_for(problem, energy_error);
  const double floor = exact.certificate.lower_bound;
  const double off_diagonal =
      std::max(problem.penalty.norm(exact.q) - exact.q.trace(), std::sqrt(least_budget) * problem.occupied);
  exact = {};
  double& eta = problem.penalty.eta;
  eta = std::isfinite(first_eta) ? first_eta : typical_excess * off_diagonal / budget;
  problem.tolerances.energy = std::min(problem.tolerances.energy, solve_share * budget);
  const Tolerances final_tolerances = problem.tolerances;
  problem.tolerances.matrix = std::max(final_tolerances.matrix, search_tolerance);

  tile::Interval bracket{0, infinity};
  double last_eta = 0;
  double last_excess = 0;
  for (int round = 0;; ++round) {
    Solution solution = iterate(problem);
    solution.warnings = warnings;
    solution.energy_limit = solve_share * budget;
    if (solution.status != Status::converged) return solution;
    const double excess =
        std::max(solution.free_energy(problem.beta) + solution.objective_error - floor, budget / hopeless_excess);
    const bool can_be_sparser = !problem.penalty.spares(solution.q) && bracket.high >= narrow_bracket * bracket.low;
    if (excess <= budget && (excess >= least_share * budget || !can_be_sparser || round >= rounds_to_settle)) {
      if (problem.tolerances.matrix == final_tolerances.matrix) return solution;
      problem.tolerances = final_tolerances;
      continue;
    }
    if (round >= most_rounds || log.iterations_left() <= 0 ||
        (excess > budget && eta * budget > hopeless_excess * off_diagonal)) {
      solution.status = Status::not_converged;
      solution.message = fmt::format(
          "no eta was found that meets -energy_error {:g}: the last gave {:.2g}; ask for "
          "less, or raise -max_it or -band",
          energy_error, energy_error * excess / budget);
      return solution;
    }

    (excess > budget ? bracket.low : bracket.high) = eta;
    const double power = last_eta > 0 ? std::log(last_excess / excess) / std::log(eta / last_eta) : first_power;
    last_eta = eta;
    last_excess = excess;
    const double leap = std::pow(excess / (aimed_share * budget), 1 / std::clamp(power, powers.low, powers.high));
    eta *= std::clamp(leap, 1 / greatest_leap, greatest_leap);
    if (eta <= bracket.low || eta >= bracket.high) eta = std::sqrt(bracket.low * bracket.high);
  }
}

}  // namespace ldm::solver
