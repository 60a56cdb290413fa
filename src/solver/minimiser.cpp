#include "solver/minimiser.hpp"

#include "petsc/error.hpp"
#include "solver/certificate.hpp"
#include "solver/continuation.hpp"
#include "solver/douglas_rachford.hpp"
#include "solver/ordinary.hpp"

namespace ldm::solver {
namespace {

/// The first scalar of a State. Checkpoints store it, so a number keeps its meaning for good.
enum Stored {
  localizing = 1,  ///< matrices Z; scalars r, eta
  refitting = 2,   ///< the same, and then Z and r of the refit
  bregman = 3,     ///< matrices P, Q, R, B, D
};

/// The half-width that the solution takes when no band holds it in.
PetscInt natural_half_width(Problem problem, function::Functions& functions) {
  problem.support = {};
  const double tail = 0.01 * problem.matrix_tolerance;
  Solution free;
  if (std::isinf(problem.eta)) {
    problem.matrix_tolerance = std::max(tail, 1e-12);
    free = solve_ordinary(problem, functions);
  } else {
    const Monitor nobody;
    Journal journal(problem, nobody, 100);
    Splitting state = initial_splitting(problem, functions);
    free = douglas_rachford(problem, functions, state, journal);
  }
  return tile::half_width(free.q, tail * free.q.norm());
}

void explain(Solution& solution, const Problem& problem, const Options& options, function::Functions& functions,
             const Journal& journal) {
  if (solution.status == Status::converged || !solution.message.empty()) return;
  const bool interrupted = solution.status == Status::interrupted;
  solution.message = fmt::format("{} after {} iterations: {}", interrupted ? "interrupted" : "not converged",
                                 journal.iterations(), describe_errors(solution, problem));
  if (interrupted) return;
  if (options.band) {
    if (const PetscInt width = natural_half_width(problem, functions); width > *options.band) {
      solution.message +=
          fmt::format("; -band {} is narrower than the solution, so try -band {}", *options.band, width);
      return;
    }
  }
  solution.message += std::isinf(problem.beta)
                          ? "; raise -max_it or -tol, or give a finite -beta if the system has no gap"
                          : "; raise -max_it or -tol";
}

}  // namespace

Solution Minimiser::solve(const Problem& problem, const Options& options, function::Functions& functions,
                          Journal& journal) {
  eta_ = problem.eta;
  if (!std::exchange(resuming_refit_, false)) refitted_.reset();
  if (options.method != Method::bregman) bregman_.reset();

  Solution solution;
  if (!refitted_) {
    if (localized_ && localized_is_solution_) loosen(*localized_, problem);
    solution = localize(problem, options, functions, journal);
    localized_is_solution_ = solution.status == Status::converged;
    Problem solved = problem;
    solved.eta = eta_;
    explain(solution, solved, options, functions, journal);
    if (solution.status == Status::converged && solution.gapless && !options.refit) {
      journal.warnings.emplace_back(
          "the solution has no gap, so the objective hardly determines the matrix: the bounds and the occupations "
          "hold, but the matrix may be several times its estimated error from the minimiser; a finite -beta pins it");
    }
    if (!options.refit || solution.status != Status::converged) return solution;
    solution = {};
  }
  return refit(problem, functions, journal);
}

Solution Minimiser::localize(const Problem& problem, const Options& options, function::Functions& functions,
                             Journal& journal) {
  if (options.method == Method::bregman) {
    localized_.reset();
    if (!bregman_) bregman_.emplace(problem, options.bregman).start(functions);
    bregman_->set_problem(problem, options.bregman);
    return bregman_->solve(functions, journal);
  }
  if (options.energy_error) {
    Solution solution = solve_for_energy_error(problem, *options.energy_error, functions, localized_, journal);
    eta_ = localized_->eta();
    return solution;
  }
  if (std::isinf(problem.eta) && !problem.support) {
    localized_.reset();
    return solve_ordinary(problem, functions);
  }
  if (!localized_) localized_ = initial_splitting(problem, functions);
  return douglas_rachford(problem, functions, *localized_, journal);
}

Solution Minimiser::refit(Problem problem, function::Functions& functions, Journal& journal) {
  eta_ = localized_->eta();
  problem.eta = infinity;
  Problem exact = problem;
  exact.objective_tolerance = std::max(0.02 * problem.objective_tolerance, 1e-12);
  problem.refit_floor = solve_ordinary(exact, functions).certificate.lower_bound;
  localized_->set_support(problem.support);
  problem.support = tile::support_of(localized_->q());
  if (!refitted_) {  // Q has far to travel again, which needs a small r.
    refitted_.emplace(localized_->z(), localized_->r(), infinity);
    refitted_->set_parameters(std::min(localized_->r(), 4 * problem.spread()), infinity);
  }
  Solution solution = douglas_rachford(problem, functions, *refitted_, journal);
  explain(solution, problem, {}, functions, journal);
  if (solution.status == Status::converged &&
      (solution.matrix_error > problem.matrix_tolerance ||
       objective_uncertainty(solution) > problem.allowed_error(solution.objective))) {
    journal.warnings.push_back(
        "the refit is feasible within -tol and its energy has settled, but it is not proved to be "
        "the best matrix on its support: " +
        describe_errors(solution, problem));
  }
  return solution;
}

State Minimiser::state(const tile::Layout& layout) const {
  State state;
  if (bregman_) {
    state.scalars = {Stored::bregman};
    for (int name = 0; name < Bregman::count; ++name) {
      state.matrices.push_back(layout.unpack(bregman_->get(static_cast<Bregman::Name>(name))));
    }
  } else if (localized_) {
    state.scalars = {static_cast<double>(refitted_ ? refitting : localizing), localized_->r(), localized_->eta()};
    state.matrices.push_back(layout.unpack(localized_->z()));
    if (refitted_) {
      state.scalars.push_back(refitted_->r());
      state.matrices.push_back(layout.unpack(refitted_->z()));
    }
  }
  return state;
}

void Minimiser::restore(const State& state, const tile::Layout& layout, const Problem& problem,
                        const Options& options) {
  *this = {};
  if (state.matrices.empty()) return;
  const std::vector<double>& scalars = state.scalars;
  const auto holds = [&](Stored kind, std::size_t scalar_count, std::size_t matrix_count) {
    return scalars.size() == scalar_count && scalars[0] == static_cast<double>(kind) &&
           state.matrices.size() == matrix_count && std::ranges::all_of(scalars, [](double x) { return x > 0; });
  };
  const auto matrix = [&](int index) { return layout.pack(state.matrices[index]); };
  if (options.method == Method::bregman && holds(Stored::bregman, 1, Bregman::count)) {
    bregman_.emplace(problem, options.bregman);
    for (int name = 0; name < Bregman::count; ++name) bregman_->set(static_cast<Bregman::Name>(name), matrix(name));
  } else if (options.method == Method::douglas_rachford && (holds(localizing, 3, 1) || holds(refitting, 4, 2))) {
    localized_.emplace(matrix(0), scalars[1], scalars[2]);
    resuming_refit_ = options.refit && state.matrices.size() == 2;
    if (resuming_refit_) refitted_.emplace(matrix(1), scalars[3], infinity);
  } else {
    throw input_error("the state to restart from is not one of this method's; use the -method that saved it");
  }
}

}  // namespace ldm::solver
