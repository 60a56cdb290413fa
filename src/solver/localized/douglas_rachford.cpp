#include "solver/localized/douglas_rachford.hpp"

#include "function/dense/eigensystem.hpp"
#include "solver/interior/cliques.hpp"
#include "solver/localized/residual_balancing.hpp"
#include "solver/localized/steering.hpp"

namespace ldm::solver {
namespace {

/// A starting point has this relative error, and a temperature of at least this share of the spread.
constexpr double rough_accuracy = 2e-2;
constexpr double rough_temperature = 1e-2;
/// Relative: the first residual of a cold start is at least this.
constexpr double first_residual = 2e-2;
/// A tile mostly shrinks to zero if its entries are below this share of the threshold.
constexpr double shrinking_share = 0.75;

/// Few solutions keep within this half-width by themselves. A wider support is first presumed not to bind.
constexpr double narrow_half_width = 25;
/// On the paper's bands the sweeps take from 1,800 iterations to more than the default limit.
constexpr double sweep_iterations = 5000;
constexpr double products_in_iteration = 10;
/// A refit settles in about 200 iterations but proves nothing, and a proof is worth ten times that.
constexpr double refit_iterations = 2000;

/// The entropy's curvature is at least 4 / beta, and the penalty bends the objective about as one of 1 / eta would.
double curvature(double inverse_energy) { return 4 / inverse_energy; }
double energy_unit(const Problem& problem) { return problem.spread + curvature(problem.penalty.eta); }

Solution iterate(const Problem& problem, function::Functions& functions, Splitting& state, Steering& steering) {
  while (true) {
    // Q = shrink(Z), and A = H - r (2 Q - Z).
    const Matrix a = state.reflected(*problem.h);
    // P minimises <A, P> - entropy / beta + r |P|^2 / 2 over the valid density matrices.
    function::Density p = functions.density(a, steering.request());
    // Z += relaxation (P - Q)
    const Splitting::Sums sums = state.update(p.p, *problem.h, steering.relaxation());
    if (auto solution = steering.judge(a, p, sums)) return std::move(*solution);
  }
}

/// A cold start: the ordinary density matrix, and a splitting parameter r from the problem's own scales.
Splitting initial_splitting(const Problem& problem, function::Functions& functions) {
  const function::Density start = rough_density(problem, functions);
  const double r = ResidualBalancing::initial(energy_unit(problem), start.gap,
                                              curvature(problem.beta) + curvature(problem.penalty.eta));
  // Tiles that mostly shrink to zero go into U. At zero temperature nothing takes them out again, and they would widen
  // every product to come.
  const double least_norm = shrinking_share * problem.penalty.threshold_of_tile(problem.space(), r);
  const auto is_kept = [&](PetscInt row, const tile::Slot& slot, tile::Tile&) {
    return slot.column == row || slot.norm > least_norm || std::isfinite(problem.beta);
  };
  Splitting state(tile::edited(start.p, is_kept), r, problem.penalty);
  state.expected_residual = first_residual * start.p.norm();
  return state;
}

/// It balances r by the residuals. Once that has handed over, and no other minimiser is faster, it goes on in sweeps.
class DouglasRachford final : public Minimiser {
 public:
  explicit DouglasRachford(SplittingState& state) : state_(state) {}

  [[nodiscard]] Method kind() const override { return Method::douglas_rachford; }
  [[nodiscard]] function::Forecast forecast(const Job& job) const override {
    const Problem& problem = job.problem;
    const bool binds =
        problem.support && std::isinf(problem.beta) &&
        (problem.refit_floor || interior::mean_half_width(problem.support, problem.space()) <= narrow_half_width);
    return {.seconds = binds || state_.handed_over ? seconds_if_binding(problem) : 0};
  }

  std::optional<Solution> solve(const Job& job) override {
    const auto& [problem, options, functions, log] = job;
    if (state_.handed_over) {
      const auto sweeps = sweeping_steering(job, *state_.z, energy_unit(problem), std::move(*state_.handed_over));
      return iterate(problem, functions, *state_.z, *sweeps);
    }
    Splitting& z = state_.z ? *state_.z : state_.z.emplace(initial_splitting(problem, functions));
    z.set_parameters(z.r(), problem.penalty.eta);
    z.set_support(problem.support);
    const auto steering = balanced_steering(job, z, energy_unit(problem));
    Solution solution = iterate(problem, functions, z, *steering);
    if (!steering->hands_over) return solution;
    state_.handed_over = std::move(solution);
    return std::nullopt;
  }

  [[nodiscard]] Iterate save() const override {
    Iterate saved{{}, {Iterate::douglas_rachford, state_.z->r(), state_.z->eta()}};
    saved.matrices.push_back(state_.z->z());
    return saved;
  }

  bool restore(const Job& job, const Iterate& saved) override {
    if (!saved.holds(Iterate::douglas_rachford, 3, 1) || !(saved.scalars[1] > 0 && saved.scalars[2] > 0)) return false;
    state_.z.emplace(saved.matrices[0], saved.scalars[1], job.problem.penalty.with_eta(saved.scalars[2]));
    return true;
  }

 private:
  SplittingState& state_;
};

}  // namespace

double seconds_if_binding(const Problem& problem) {
  const tile::Space& space = problem.space();
  // The dual variable reaches across the whole system, so an iteration is at best a diagonalisation.
  const double dense = function::Eigensystem::seconds(space, false) + function::seconds_of_products(space, 1);
  if (!problem.refit_floor) return sweep_iterations * dense;
  // That of a refit stays within about twice the width of the support.
  const double row = 2 * (2 * interior::mean_half_width(problem.support, space) + 1);
  const double flops = products_in_iteration * 2 * row * row * static_cast<double>(space.n());
  return refit_iterations * std::min(dense, function::seconds_of_products(space, products_in_iteration, flops));
}

function::Density rough_density(const Problem& problem, function::Functions& functions) {
  const double beta =
      std::isinf(problem.beta) ? problem.beta : std::min(problem.beta, 1 / (rough_temperature * problem.spread));
  Problem plain = problem;
  plain.penalty = {};
  // Even a start must leave levels far above the others empty.
  function::Request request = problem.request({beta, 0}, {rough_accuracy * plain.least_norm(), problem.stake()});
  request.rough = true;
  return functions.density(*problem.h, request);
}

void loosen(Splitting& state, const Problem& problem) {
  state.set_parameters(ResidualBalancing::for_neighbour(state.r(), energy_unit(problem)), state.eta());
}

Splitting start_of_refit(const Splitting& state, const Matrix& kept, const Problem& problem) {
  const Matrix z = state.z();
  const Matrix in_iterate = tile::Pattern::of(state.q()).restricted(z);
  const Matrix outside = tile::combine(z.space(), {{{1, &z}, {-1, &in_iterate}}});
  const Matrix in_solution = tile::Pattern::of(kept).restricted(z);
  Splitting start(tile::combine(z.space(), {{{1, &outside}, {1, &in_solution}}}), state.r(), {});
  start.set_parameters(ResidualBalancing::for_travel(state.r(), problem.spread), infinity);
  return start;
}

std::unique_ptr<Minimiser> douglas_rachford(SplittingState& state) { return std::make_unique<DouglasRachford>(state); }

}  // namespace ldm::solver
