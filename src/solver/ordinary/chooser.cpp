#include "solver/ordinary/chooser.hpp"

#include <algorithm>

#include "function/polynomial/cost_limit.hpp"
#include "petsc/error.hpp"

namespace ldm::solver {
namespace {

struct Candidate {
  OrdinaryMethod* method;
  Forecast forecast;
};

/// Nothing if it shows that it would take more than `seconds`, or if another method could do better.
std::optional<Solution> attempt(const Candidate& candidate, double seconds, const Problem& problem,
                                const Frame& frame) {
  try {
    std::optional<function::CostLimit> limit;
    if (candidate.forecast.products > 0) limit.emplace(problem.space(), seconds, candidate.forecast.products);
    Solution solution = candidate.method->solve(problem, frame);
    if (solution.status == Status::converged || solution.evidence == Evidence::round_off) return solution;
  } catch (const tile::OverBudget&) {
    return std::nullopt;
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::runtime) throw;
  }
  return std::nullopt;
}

}  // namespace

Chooser::Chooser() {
  for (const auto make : {diagonalisation, expansion, pole_expansion}) methods_.push_back(make());
}

Solution Chooser::solve(Problem problem, const Frame& frame) {
  problem.penalty = {};
  std::vector<Candidate> candidates;
  std::string obstacles;
  for (const auto& method : methods_) {
    if (!problem.paths.allow(method->kind())) continue;
    Forecast forecast = method->forecast(problem, frame);
    if (!forecast.obstacle.empty() && problem.paths.asked == method->kind()) throw input_error("{}", forecast.obstacle);
    if (!forecast.obstacle.empty()) {
      obstacles += "; " + forecast.obstacle;
      continue;
    }
    if (forecast.seconds == 0) return method->solve(problem, frame);
    candidates.push_back({method.get(), std::move(forecast)});
  }
  if (candidates.empty()) throw input_error("the matrices are too large to diagonalise here{}", obstacles);
  std::ranges::stable_sort(candidates, {}, [](const Candidate& candidate) { return candidate.forecast.seconds; });
  for (std::size_t k = 0; k + 1 < candidates.size(); ++k) {
    const Forecast& next = candidates[k + 1].forecast;
    if (auto solution = attempt(candidates[k], next.share_with_gap * next.seconds, problem, frame)) {
      return std::move(*solution);
    }
    problem.space().pool.release(std::numeric_limits<std::size_t>::max());
  }
  return candidates.back().method->solve(problem, frame);
}

}  // namespace ldm::solver
