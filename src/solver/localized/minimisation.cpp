#include "solver/localized/minimisation.hpp"

#include "solver/input/input_matrix.hpp"
#include "solver/localized/bregman.hpp"
#include "solver/localized/localized.hpp"
#include "solver/ordinary/method.hpp"

namespace ldm::solver {
namespace {

/// The exact free energy is found to this share of the tolerance, since a refit ends not far above it.
constexpr double floor_share = 0.02;
constexpr double least_tolerance = 1e-12;

/// Gives an iteration that fell short its message, unless it has one.
void explain(Solution& solution, const Problem& problem, const IterationLog& log, Method method) {
  if (solution.status == Status::converged || !solution.message.empty()) return;
  const bool interrupted = solution.status == Status::interrupted;
  const Shortfall shortfall = problem.criterion().shortfall(solution);
  if (solution.gapless) solution.matrix_error = infinity;
  solution.message = fmt::format("{} after {} iterations: {}", interrupted ? "interrupted" : "not converged",
                                 log.iterations(), problem.criterion().describe(solution));
  if (interrupted) return;
  solution.message +=
      std::max(shortfall.objective, shortfall.occupations) <= 1
          ? "; only the matrix falls short, so raise -matrix_tol or -max_it"
      : method == Method::interior_point ? "; raise -max_it or -tol"
      : problem.is_confined()            ? "; raise -max_it or -tol, or let P have more entries, which converges sooner"
      : std::isinf(problem.beta)         ? "; raise -max_it or -tol, or give a finite -beta if the system has no gap"
                                         : "; raise -max_it or -tol";
}

}  // namespace

Minimisation::Stage::Stage(const Job& job, bool is_refit) : asked(job.options.method) {
  if (asked == Method::bregman) {
    minimisers.push_back(std::make_unique<Bregman>(job.problem, job.options.bregman));
    return;
  }
  // Without a support of its own, a refit is the first problem that an interior point can solve.
  if (asked != Method::interior_point || (job.options.refit && !job.problem.support && !is_refit)) {
    minimisers.push_back(douglas_rachford(splitting));
  }
  if (asked != Method::douglas_rachford) minimisers.push_back(interior_point());
}

Solution Minimisation::Stage::solve(const Job& job) {
  std::optional<Solution> solution;
  std::vector<Minimiser*> made_way;
  const auto run = [&](Minimiser* minimiser) {
    solution = (last = minimiser)->solve(job);
    // One that hands over may still go on in sweeps.
    if (!solution && minimiser->kind() != Method::douglas_rachford) made_way.push_back(minimiser);
    return true;
  };
  splitting.handed_over.reset();
  if (std::exchange(resumes, false)) run(last);
  while (!solution) {
    std::vector<function::Candidate> candidates;
    const bool may_fill_in = job.problem.is_confined() && std::isinf(job.problem.beta) && asked != Method::bregman;
    double slowest = may_fill_in ? seconds_if_binding(job.problem) : 0;
    for (const auto& each : minimisers) {
      if (std::ranges::count(made_way, each.get()) > 0) continue;
      const function::Forecast forecast = each->forecast(job);
      if (each->kind() == Method::interior_point && forecast.obstacle.empty())
        slowest = std::min(slowest, forecast.seconds);
      candidates.push_back({forecast, [&] { return run(each.get()); }});
    }
    if (asked != Method::interior_point) Notices::if_slow(slowest);
    function::run_fastest(job.problem.space(), std::move(candidates));
  }
  return std::move(*solution);
}

Solution Minimisation::solve(const Job& job) {
  if (!localized_ || localized_->asked != job.options.method) localized_.emplace(job, false);
  if (refit_ && refit_->resumes) return refit(job);
  refit_.reset();
  if (is_solved_ && localized_->splitting.z) loosen(*localized_->splitting.z, job.problem);
  const auto solve_at = [&](const Problem& problem) {
    eta_ = problem.penalty.eta;
    return localized_->solve({problem, job.options, job.functions, job.log});
  };
  Solution solution = job.options.energy_error
                          ? solve_for_energy_error(job.problem, *job.options.energy_error, eta_, job.log, solve_at)
                          : solve_at(job.problem);
  is_solved_ = solution.status == Status::converged;
  explain(solution, job.problem, job.log, method());
  if (!is_solved_ || !job.options.refit) return solution;

  sparse_ = std::move(solution.q);
  refit_.emplace(job, true);
  if (localized_->splitting.z) refit_->splitting.z = start_of_refit(*localized_->splitting.z, sparse_, job.problem);
  const std::vector<std::string> warnings = std::exchange(solution, {}).warnings;
  solution = refit(job);
  solution.warnings.insert(solution.warnings.begin(), warnings.begin(), warnings.end());
  return solution;
}

Solution Minimisation::refit(const Job& job) {
  Problem problem = job.problem;
  problem.penalty = {};
  Problem exact = problem;
  exact.tolerances.energy = std::max(floor_share * problem.tolerances.relative, least_tolerance) * problem.stake();
  problem.refit_floor = Chooser().solve(exact).certificate.lower_bound;
  problem.support = tile::Pattern::of(sparse_);

  Solution solution = refit_->solve({problem, job.options, job.functions, job.log});
  explain(solution, problem, job.log, method());
  if (solution.status == Status::converged && !problem.criterion().shortfall(solution).met()) {
    solution.matrix_error = infinity;  // The estimate is for an iteration that converges.
    solution.warnings.push_back(
        "the refit is feasible within -tol and its energy has settled, but it is not proved to be "
        "the best matrix on its support: " +
        problem.criterion().describe(solution));
  }
  return solution;
}

State Minimisation::save(const tile::Layout& layout) const {
  const std::optional<Stage>& stage = refit_ ? refit_ : localized_;
  if (!stage || stage->last == nullptr) return {};
  const Iterate saved = stage->last->save();
  State state{{}, saved.scalars};
  for (const Matrix& matrix : saved.matrices) state.matrices.push_back(layout.unpack(matrix));
  if (refit_) {
    state.scalars.insert(state.scalars.begin(), Iterate::refit);
    state.scalars.push_back(eta_);
    state.matrices.push_back(layout.unpack(sparse_));
  }
  return state;
}

void Minimisation::restore(const Job& job, const State& state, const tile::Layout& layout) {
  for (std::optional<Stage>* stage : {&localized_, &refit_}) stage->reset();
  if (state.matrices.empty()) return;
  Iterate saved{{}, state.scalars};
  auto& [matrices, scalars] = saved;
  for (const auto& matrix : state.matrices) {
    // Everything else counts on there being no entry between two sectors.
    if (layout.space().sectors() > 1 && leaves_blocks(matrix, layout.space().sector_rows()))
      throw input_error("the state to restart from has entries between sectors; restore one that these sectors saved");
    matrices.push_back(layout.pack(matrix));
  }
  if (saved.holds(Iterate::refit_of_z, 4, 2)) {
    Splitting localized(matrices[0], scalars[1], job.problem.penalty.with_eta(scalars[2]));
    localized.set_support(job.problem.support);
    matrices[0] = std::exchange(matrices[1], localized.q());
    scalars = {Iterate::refit, Iterate::douglas_rachford, scalars[3], infinity, scalars[2]};
  }
  const bool is_refit = job.options.refit && scalars.size() > 2 && scalars[0] == static_cast<double>(Iterate::refit);
  if (scalars.size() > 2) eta_ = is_refit ? scalars.back() : scalars[2];
  if (is_refit) {
    scalars = std::vector(scalars.begin() + 1, scalars.end() - 1);
    sparse_ = std::move(matrices.back());
    matrices.pop_back();
  }
  Stage& stage = (is_refit ? refit_ : localized_).emplace(job, is_refit);
  const auto owner = std::ranges::find_if(stage.minimisers, [&](auto& each) { return each->restore(job, saved); });
  if (owner == stage.minimisers.end()) {
    throw input_error("the state to restart from is not one of this method's; use the -method that saved it");
  }
  stage.last = owner->get();
  stage.resumes = true;
  is_solved_ = false;
}

}  // namespace ldm::solver
