#include "ldm/solver.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "petsc/threads.hpp"
#include "solver/assembly.hpp"
#include "solver/energy_scale.hpp"
#include "solver/input_matrix.hpp"
#include "solver/input_options.hpp"
#include "solver/localized.hpp"
#include "solver/ordinary.hpp"
#include "solver/saved_state.hpp"

namespace ldm {
namespace {

using solver::Problem;
using solver::Solution;

/// The peak of a solve's own matrices on the dense path, as measured on 256 waters. The halo of a full matrix is all of
/// it, on each rank.
function::Holdings holdings(const Options& options, bool has_overlap) {
  constexpr function::Holdings of_bregman{2, 10};
  constexpr function::Holdings of_douglas_rachford{1, 4.5};
  constexpr function::Holdings of_change_of_basis{2, 3};
  constexpr double of_weighted = 1.5;
  function::Holdings held;
  if (solver::iterates(options)) held = options.method == Method::bregman ? of_bregman : of_douglas_rachford;
  if (has_overlap && (solver::iterates(options) || options.want_orthogonal)) {
    held.on_each_rank += of_change_of_basis.on_each_rank;
    held.on_all_ranks += of_change_of_basis.on_all_ranks;
  }
  if (options.want_energy_density) held.on_all_ranks += of_weighted;
  return held;
}

}  // namespace

class Solver::Implementation {
 public:
  Options options;
  Monitor monitor;
  std::optional<State> pending;

  void set_overlap(Mat overlap) {
    overlap_ = solver::share(overlap);
    if (kept_) kept_->basis.reset();
  }

  Result solve(Mat hamiltonian) {
    const Owned<Mat> given = solver::symmetric_input(hamiltonian, "Hamiltonian");
    solver::validate(options, petsc::Ownership::of(given).total());
    try {
      prepare(given);
      tile::Matrix h = kept_->layout.pack(given);
      const Problem problem = pose(h);
      const bool has_one_answer =
          std::isinf(options.eta) && !problem.support && !options.energy_error && options.method != Method::bregman;
      return problem.trivial() || has_one_answer ? solve_directly(problem) : iterate(problem, given);
    } catch (...) {
      kept_.reset();  // It may be half updated.
      throw;
    }
  }

  [[nodiscard]] State state() const { return kept_ ? solver::to_state(kept_->iterates, kept_->layout) : State{}; }

 private:
  /// What one solve leaves for the next. The layout comes first because all else lives in its space.
  struct Kept {
    Kept(Mat model, tile::Layout::Order order) : layout(model, order) {}

    tile::Layout layout;
    MatrixFunction kind = MatrixFunction::automatic;
    MatrixFunction path = MatrixFunction::automatic;  ///< The same, unless `auto` has no room to diagonalise.
    std::unique_ptr<function::Functions> functions;
    std::optional<solver::Basis> basis;
    solver::Iterates iterates;
    double tightening = 1;
  };

  [[nodiscard]] solver::Basis* basis() const { return kept_->basis ? &*kept_->basis : nullptr; }

  void prepare(Mat h) {
    const auto rows = petsc::Ownership::of(h);
    if (kept_ && (kept_->layout.callers().comm() != rows.comm() || !kept_->layout.callers().same_split(rows) ||
                  (options.band && kept_->layout.reorders()))) {
      kept_.reset();
    }
    if (!kept_) {
      communicator_owner_.reset();
      petsc::check(VecCreate(rows.comm(), communicator_owner_.out()));
      const bool keep_order = options.band || options.matrix_function == MatrixFunction::dense;
      kept_ = std::make_unique<Kept>(h, keep_order ? tile::Layout::Order::keep : tile::Layout::Order::improve);
    }
    tile::Space& space = kept_->layout.space();
    space.set_threads(options.threads ? std::min(*options.threads, petsc::cores_per_rank(rows.comm()))
                                      : petsc::default_threads(rows.comm()));
    if (!kept_->functions || kept_->kind != options.matrix_function) {
      kept_->path = function::usable_path(options.matrix_function, space, holdings(options, overlap_ != nullptr));
      kept_->functions = function::make_functions(kept_->path, space);
      kept_->kind = options.matrix_function;
    }
    if (overlap_ != nullptr && !kept_->basis) {
      kept_->basis.emplace(kept_->layout.pack(solver::symmetric_input(overlap_, "overlap", h)));
    }
    space.products = 0;
    space.work = {};
  }

  /// The problem points to `h`, which loses its offset.
  [[nodiscard]] Problem pose(tile::Matrix& h) const {
    Problem problem{
        .occupied = options.occupied,
        .beta = options.beta,
        .eta = options.eta,
        .tolerances = {options.tol, options.matrix_tol.value_or(options.tol), options.energy_tol.value_or(infinity)},
        .path = kept_->path};
    const PetscInt n = h.space().n();
    if (options.band && *options.band < n / 2) problem.support = tile::band_support(n, *options.band);
    solver::set_energy_scale(problem, h, kept_->basis ? &kept_->basis->overlap() : nullptr);
    return problem;
  }

  Result solve_directly(const Problem& problem) {
    pending.reset();
    kept_->iterates = {};
    Solution solution = solver::solve_ordinary(
        problem, {basis(), options.want_orthogonal, options.want_energy_density, &kept_->tightening});
    // A penalty gets here only if P is 0 or I.
    const double penalty = options.refit ? 0 : problem.occupied / problem.eta;
    for (double* value : {&solution.objective, &solution.certificate.lower_bound, &solution.certificate.upper_bound}) {
      *value += penalty;
    }
    return solver::assemble(std::move(solution), problem, basis(), kept_->layout, options);
  }

  Result iterate(Problem problem, Mat hamiltonian) {
    MPI_Comm comm = problem.space().comm();
    solver::IterationLog log([&](const Progress& now) { return !petsc::any(comm, monitor && !monitor(now)); },
                             options.max_iterations);
    function::Functions& functions = *kept_->functions;
    solver::Iterates& iterates = kept_->iterates;
    const auto minimise = [&](const Problem& orthogonal) {
      if (pending) {
        State state = std::move(*std::exchange(pending, std::nullopt));
        for (auto& matrix : state.matrices) matrix = solver::symmetric_input(matrix, "saved state", hamiltonian);
        iterates = solver::from_state(state, kept_->layout, orthogonal, options);
      }
      return solver::minimise(orthogonal, options, functions, iterates, log);
    };
    Solution solution =
        solver::solve_localized(problem, basis(), functions, options.want_energy_density, log, minimise);
    if (iterates.localized) problem.eta = iterates.localized->eta();

    Result result = solver::assemble(std::move(solution), problem, basis(), kept_->layout, options);
    result.iterations = log.iterations();
    result.history = std::move(log.history);
    return result;
  }

  Owned<Vec> communicator_owner_;  ///< PETSc frees its communicator with the last object on it.
  Owned<Mat> overlap_;
  std::unique_ptr<Kept> kept_;
};

Solver::Solver(const Options& options) : implementation_(std::make_unique<Implementation>()) {
  implementation_->options = options;
}

Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

Options& Solver::options() { return implementation_->options; }

void Solver::set_overlap(Mat overlap) {
  const petsc::Scope scope;
  implementation_->set_overlap(overlap);
}

void Solver::set_monitor(Monitor monitor) { implementation_->monitor = std::move(monitor); }

Result Solver::solve(Mat hamiltonian) {
  const petsc::Scope scope;
  return implementation_->solve(hamiltonian);
}

State Solver::state() const {
  const petsc::Scope scope;
  return implementation_->state();
}

void Solver::restore(State state) { implementation_->pending = std::move(state); }

void Solver::set_atoms(std::vector<PetscInt> orbitals) {
  if (!orbitals.empty()) throw input_error("atoms are not supported yet");
}

Result Solver::solve_sectors(const std::vector<Sector>& /*sectors*/) {
  throw input_error("sectors are not supported yet");
}

Result solve(Mat hamiltonian, Mat overlap, const Options& options) {
  Solver solver(options);
  solver.set_overlap(overlap);
  return solver.solve(hamiltonian);
}

}  // namespace ldm
