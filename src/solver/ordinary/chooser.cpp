#include "solver/ordinary/method.hpp"

namespace ldm::solver {

Chooser::Chooser() {
  for (const auto make : {diagonalisation, expansion, pole_expansion}) methods_.push_back(make());
}

Solution Chooser::solve(Problem problem, const Frame& frame) {
  problem.penalty = {};
  Solution solution;
  std::vector<function::Candidate> candidates;
  for (const auto& method : methods_) {
    if (!problem.paths.allow(method->kind())) continue;
    const auto run = [&] {
      solution = {};
      solution = method->solve(problem, frame);
      return solution.status == Status::converged || solution.evidence == Evidence::round_off;
    };
    candidates.push_back({method->forecast(problem, frame), run, method->closer_forecast(problem, frame)});
  }
  function::run_fastest(problem.space(), std::move(candidates));
  return solution;
}

}  // namespace ldm::solver
