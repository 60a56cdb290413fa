#include "ldm/solver.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "petsc/threads.hpp"
#include "solver/fixed_moment.hpp"
#include "solver/input/flags.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/sectors.hpp"
#include "solver/localized/localized.hpp"
#include "solver/localized/minimisation.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/problem/posing.hpp"
#include "solver/result/analysis.hpp"
#include "solver/result/assembly.hpp"
#include "solver/result/populations.hpp"

namespace ldm {
namespace {

using solver::Problem;
using solver::Solution;

/// The peak of a solve's own matrices on the dense path, as measured on 256 waters. The halo of a full matrix is all of
/// it, on each rank.
function::Holdings holdings(const Options& options, bool iterates, bool has_overlap, bool is_fused) {
  constexpr function::Holdings of_bregman{2, 10};
  constexpr function::Holdings of_douglas_rachford{1, 4.5};
  constexpr function::Holdings of_change_of_basis{2, 3};
  constexpr double of_weighted = 1.5;
  constexpr double of_update_in_passes = 2;  // counted
  function::Holdings held;
  if (iterates) held = options.method == Method::bregman ? of_bregman : of_douglas_rachford;
  if (has_overlap && (iterates || solver::needs_orthogonal(options) || options.overlap_cutoff)) {
    held.on_each_rank += of_change_of_basis.on_each_rank;
    held.on_all_ranks += of_change_of_basis.on_all_ranks;
  }
  if (iterates && !is_fused) held.on_all_ranks += of_update_in_passes;
  if (options.want_energy_density) held.on_all_ranks += of_weighted;
  return held;
}

}  // namespace

class Solver::Implementation {
  friend Solver;

  /// What one solve leaves for the next. The layout comes first because all else lives in its space.
  struct Kept {
    Kept(Mat model, tile::Layout::Order order, tile::Structure structure, const std::vector<PetscInt>& orbitals)
        : layout(model, order, std::move(structure), orbitals), atoms(orbitals) {}

    tile::Layout layout;
    std::vector<PetscInt> atoms;
    function::Paths paths;
    solver::Chooser chooser;
    std::unique_ptr<function::Functions> functions;
    std::optional<solver::Basis> basis;
    Owned<Mat> overlap;  ///< What the basis was made from, with this cutoff.
    std::optional<double> cutoff;
    std::optional<solver::Minimisation> minimisation{std::in_place};
    Owned<Mat> checked_overlap;  ///< The same, or its symmetric part.
  };

  [[nodiscard]] solver::Basis* basis() const { return kept_->basis ? &*kept_->basis : nullptr; }

  [[nodiscard]] int multiplicity() const { return options.is_complex ? 2 : 1; }

  [[nodiscard]] solver::System system_of(Mat hamiltonian, std::span<const double> weights) const {
    const auto rows = static_cast<PetscInt>(petsc::Ownership::of(hamiltonian).total() / weights.size());
    return {rows / multiplicity(), weights, atoms, support};
  }

  Result run_sectors(Mat hamiltonian, Mat overlap, std::span<const double> weights, std::span<const Sector> sectors) {
    Result result = run(hamiltonian, overlap, weights);
    solver::add_sectors(result, hamiltonian, overlap, options, system_of(hamiltonian, weights), sectors);
    solver::close_gap_of_metal(result, weights);
    return result;
  }

  Result run(Mat given, Mat overlap, std::span<const double> weights) {
    warnings_.clear();
    const Owned<Mat> hamiltonian =
        solver::hermitian_input(given, "Hamiltonian", options.is_complex, nullptr, &warnings_);
    const solver::System system = system_of(given, weights);
    solver::require_same_on_all_ranks(petsc::comm_of(given), system);
    solver::validate(options, system);
    if (support != nullptr) solver::require_support(support, petsc::comm_of(given), system.orbitals);
    Result result = options.moment ? run_spins(hamiltonian, overlap, system)
                                   : solver::with_flags([&] { return run_whole(hamiltonian, given, overlap, system); });
    solver::add_analysis(result, overlap, options, system);
    result.warnings.insert(result.warnings.begin(), warnings_.begin(), warnings_.end());
    return result;
  }

  /// `given` is the Hamiltonian as the caller stored it.
  Result run_whole(Mat hamiltonian, Mat given, Mat overlap, const solver::System& system) {
    spins_.reset();
    try {
      lay_out(hamiltonian, solver::structure_of(options, system), overlap != nullptr);
      prepare(hamiltonian, overlap);
      tile::Matrix h = kept_->layout.pack(hamiltonian);
      Problem problem = solver::pose(solver::with_occupied(options, system.weights), system, kept_->layout, basis(), h);
      problem.paths = kept_->paths;
      const bool has_one_answer =
          problem.penalty.is_zero() && !problem.support && !options.energy_error && options.method != Method::bregman;
      if (!problem.trivial() && !has_one_answer) return iterate(problem, hamiltonian);
      if (!solver::is_on_pattern(options)) return solve_directly(problem, hamiltonian, nullptr);
      auto stored = solver::stored_entries(given, overlap, multiplicity(), options.spinors && options.want_moments);
      return solve_directly(problem, hamiltonian, petsc::make_aij(petsc::comm_of(given), std::move(stored)));
    } catch (...) {
      kept_.reset();  // It may be half updated.
      throw;
    }
  }

  Result run_spins(Mat hamiltonian, Mat overlap, const solver::System& system) {
    kept_.reset();
    if (!spins_) spins_.emplace();
    if (overlap != nullptr) solver::hermitian_input(overlap, "overlap", options.is_complex, hamiltonian);
    return spins_->solve(hamiltonian, overlap, solver::with_occupied(options, system.weights), system, monitor,
                         std::exchange(pending, std::nullopt));
  }

  [[nodiscard]] MatrixFunction matrix_function(bool has_overlap) const {
    return has_overlap && options.overlap_cutoff ? MatrixFunction::dense : options.matrix_function;
  }

  void lay_out(Mat h, tile::Structure structure, bool has_overlap) {
    const auto rows = petsc::Ownership::of(h);
    if (kept_ && kept_->layout.callers().comm() == rows.comm() && kept_->layout.callers().same_split(rows) &&
        kept_->layout.space().structure() == structure && kept_->atoms == atoms) {
      return;
    }
    kept_.reset();
    communicator_owner_.reset();
    petsc::check(VecCreate(rows.comm(), communicator_owner_.out()));
    const MatrixFunction asked = matrix_function(has_overlap);
    const bool keep_order = asked == MatrixFunction::dense ||
                            (asked == MatrixFunction::automatic && !solver::iterates(options, support) &&
                             solver::is_quick_to_diagonalise({rows.comm(), rows.total(), structure}, has_overlap));
    kept_ = std::make_unique<Kept>(h, keep_order ? tile::Layout::Order::keep : tile::Layout::Order::improve,
                                   std::move(structure), atoms);
  }

  void prepare(Mat h, Mat overlap) {
    tile::Space& space = kept_->layout.space();
    space.set_threads(options.threads ? std::min(*options.threads, petsc::cores_per_rank(space.comm()))
                                      : petsc::default_threads(space.comm()));
    if (const MatrixFunction kind = matrix_function(overlap != nullptr);
        !kept_->functions || kept_->paths.asked != kind) {
      const bool is_fused = atoms.empty() && !space.is_weighted();
      kept_->paths = function::usable_paths(
          kind, space, holdings(options, solver::iterates(options, support), overlap != nullptr, is_fused));
      kept_->functions = function::make_functions(kept_->paths, space);
    }
    if (kept_->overlap != overlap || kept_->cutoff != options.overlap_cutoff) kept_->basis.reset();
    kept_->overlap = solver::share(overlap);
    kept_->cutoff = options.overlap_cutoff;
    if (overlap != nullptr && !kept_->basis) {
      kept_->checked_overlap = solver::hermitian_input(overlap, "overlap", options.is_complex, h, &warnings_);
      kept_->basis.emplace(kept_->layout.pack(kept_->checked_overlap), kept_->cutoff);
    }
    space.products = space.poles = 0;
    space.work = {};
  }

  Result solve_directly(const Problem& problem, Mat hamiltonian, Mat wanted) {
    pending.reset();
    kept_->minimisation.emplace();
    solver::Frame frame{basis(), solver::needs_orthogonal(options), options.want_energy_density};
    Mat overlap = basis() != nullptr ? kept_->checked_overlap.get() : nullptr;
    if (wanted != nullptr) frame.wanted = {wanted, hamiltonian, overlap, &kept_->layout};
    Solution solution = kept_->chooser.solve(problem, frame);
    // A penalty gets here only if P is 0 or I.
    const double penalty = options.refit ? 0 : problem.penalty.of_norm(problem.target_trace());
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
    solver::Minimisation& minimisation = *kept_->minimisation;
    const auto minimise = [&](const Problem& orthogonal) {
      const solver::Job job{orthogonal, options, functions, log};
      if (pending) {
        State state = std::move(*std::exchange(pending, std::nullopt));
        for (auto& matrix : state.matrices) matrix = solver::hermitian_input(matrix, "saved state", false, hamiltonian);
        minimisation.restore(job, state, kept_->layout);
      }
      return minimisation.solve(job);
    };
    Solution solution =
        solver::solve_localized(problem, basis(), functions, options.want_energy_density, log, minimise);
    problem.penalty.eta = minimisation.eta();

    Result result = solver::assemble(std::move(solution), problem, basis(), kept_->layout, options);
    result.method = minimisation.method();
    result.iterations = log.iterations();
    result.history = std::move(log.history);
    return result;
  }

  Options options;
  Monitor monitor;
  std::optional<State> pending;
  std::vector<PetscInt> atoms;
  Owned<Mat> support;

  Owned<Vec> communicator_owner_;      ///< PETSc frees its communicator with the last object on it.
  std::vector<std::string> warnings_;  ///< On the matrices of this solve.
  Owned<Mat> overlap_;
  Owned<Mat> joined_overlap_;  ///< Of the last sectors. It stays the same object while their overlaps stay equal.
  std::unique_ptr<Kept> kept_;
  std::optional<solver::FixedMoment> spins_;  ///< In its place, under Options::moment.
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
  implementation_->overlap_ = solver::share(overlap);
  if (implementation_->kept_) implementation_->kept_->basis.reset();
}

void Solver::set_monitor(Monitor monitor) { implementation_->monitor = std::move(monitor); }

Result Solver::solve(Mat hamiltonian) {
  const petsc::Scope scope;
  Implementation& self = *implementation_;
  Result result = self.run(hamiltonian, self.overlap_, std::array{1.0});
  if (options().want_populations) {
    result.populations = solver::populations(result.density, self.overlap_, self.multiplicity());
    if (!self.atoms.empty()) result.atom_populations = solver::sum_by_atom(result.populations, self.atoms);
  }
  return result;
}

State Solver::state() const {
  const petsc::Scope scope;
  if (implementation_->spins_) return implementation_->spins_->state();
  const auto& kept = implementation_->kept_;
  return kept ? kept->minimisation->save(kept->layout) : State{};
}

void Solver::restore(State state) { implementation_->pending = std::move(state); }

void Solver::set_atoms(std::vector<PetscInt> orbitals) { implementation_->atoms = std::move(orbitals); }

void Solver::set_support(Mat support) {
  const petsc::Scope scope;
  implementation_->support = solver::share(support);
}

Result Solver::solve_sectors(const std::vector<Sector>& sectors) {
  const petsc::Scope scope;
  Implementation& self = *implementation_;
  solver::JoinedSectors joined = solver::join(sectors, self.overlap_, options().is_complex);
  if (!solver::are_equal(joined.overlap, self.joined_overlap_)) self.joined_overlap_ = std::move(joined.overlap);
  return self.run_sectors(joined.hamiltonian, self.joined_overlap_, solver::exact_weights(joined.weights), sectors);
}

Result Solver::solve_joined(Mat hamiltonian, const std::vector<double>& weights) {
  const petsc::Scope scope;
  Implementation& self = *implementation_;
  solver::require_blocks(hamiltonian, "Hamiltonian", weights.size(), self.multiplicity());
  if (self.overlap_ != nullptr) solver::require_blocks(self.overlap_, "overlap", weights.size(), self.multiplicity());
  return self.run_sectors(hamiltonian, self.overlap_, solver::exact_weights(weights), {});
}

Result solve(Mat hamiltonian, Mat overlap, const Options& options) {
  Solver solver(options);
  solver.set_overlap(overlap);
  return solver.solve(hamiltonian);
}

}  // namespace ldm
