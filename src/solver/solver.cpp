#include "ldm/solver.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "solver/basis.hpp"
#include "solver/basis_accuracy.hpp"
#include "solver/input_matrix.hpp"
#include "solver/input_options.hpp"
#include "solver/minimiser.hpp"

namespace ldm {
namespace {

using solver::Problem;
using solver::Solution;
using tile::Matrix;

/// The measured peak of a solve's own matrices if all are full, in units of n^2 doubles a rank. More ranks hardly
/// lower it, because the halo of a full matrix is all of it.
double full_matrices(const Options& options, bool has_overlap) {
  double count = function::full_result + (has_overlap ? 3 : 0);
  if (solver::iterates(options)) count += options.method == Method::bregman ? 8.5 : 2.5;
  return count;
}

/// The diagonal of P S, as the row sums of the entrywise product.
Owned<Vec> populations(Mat density, Mat overlap) {
  Owned<Vec> result;
  petsc::check(MatCreateVecs(density, nullptr, result.out()));
  if (overlap == nullptr) {
    petsc::check(MatGetDiagonal(density, result));
    return result;
  }
  petsc::for_each_row(overlap, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    std::vector<double> entries(columns.size());
    petsc::check(MatGetValues(density, 1, &row, static_cast<PetscInt>(columns.size()), columns.data(), entries.data()));
    double sum = 0;
    for (std::size_t k = 0; k < columns.size(); ++k) sum += entries[k] * values[k];
    petsc::check(VecSetValues(result, 1, &row, &sum, INSERT_VALUES));
  });
  petsc::check(VecAssemblyBegin(result));
  petsc::check(VecAssemblyEnd(result));
  return result;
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
    const Owned<Mat> h = solver::symmetric_input(hamiltonian, "Hamiltonian");
    solver::validate(options, petsc::Ownership::of(h).total());
    try {
      prepare(h);
      std::vector<Progress> history;
      for (double accuracy = solver::usual_basis_accuracy(options);; accuracy = sure_basis_accuracy()) {
        if (auto result = solve_in_basis(h, accuracy, history)) return std::move(*result);
      }
    } catch (...) {
      kept_.reset();  // It may be half updated.
      throw;
    }
  }

  [[nodiscard]] State state() const { return kept_ ? kept_->minimiser.state(kept_->layout) : State{}; }

 private:
  /// What one solve leaves for the next. The layout comes first because all else lives in its space.
  struct Kept {
    Kept(Mat model, tile::Layout::Order order) : layout(model, order) {}

    tile::Layout layout;
    MatrixFunction kind = MatrixFunction::automatic;
    std::unique_ptr<function::Functions> functions;
    std::optional<solver::Basis> basis;
    solver::Minimiser minimiser;
  };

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
    if (!kept_->functions || kept_->kind != options.matrix_function) {
      kept_->functions = function::make_functions(options.matrix_function, kept_->layout.space(),
                                                  full_matrices(options, overlap_ != nullptr));
      kept_->kind = options.matrix_function;
    }
    kept_->layout.space().products = 0;
    kept_->layout.space().work = {};
  }

  [[nodiscard]] double sure_basis_accuracy() const {
    return solver::sure_basis_accuracy(options, kept_->layout.space().n());
  }

  /// Goes on from the iterations in `history`. Gives nothing, and leaves the iterations there, if a closer basis is
  /// needed.
  std::optional<Result> solve_in_basis(Mat hamiltonian, double accuracy, std::vector<Progress>& history) {
    const tile::Layout& layout = kept_->layout;
    auto& basis = kept_->basis;
    if (overlap_ != nullptr && (!basis || basis->accuracy() > accuracy)) {
      basis.emplace(layout.pack(solver::symmetric_input(overlap_, "overlap", hamiltonian)), *kept_->functions,
                    accuracy);
    }

    Problem problem{.occupied = options.occupied,
                    .beta = options.beta,
                    .eta = options.eta,
                    .support = {},
                    .matrix_tolerance = options.tol,
                    .objective_tolerance = options.tol};
    tile::Space& space = layout.space();
    if (options.band && *options.band < space.n() / 2) problem.support = tile::band_support(space.n(), *options.band);
    Matrix h = layout.pack(hamiltonian);
    problem.h = &h;
    if (basis) {
      problem.offset = h.trace() / basis->overlap().trace();
      h = basis->transform(tile::combine(space, {{{1, &h}, {-problem.offset, &basis->overlap()}}}));
      problem.basis_error = solver::basis_error(problem, basis->accuracy());
    }
    const double mean = h.trace() / problem.n();
    h = tile::affine(1, h, -mean);
    problem.offset += mean;

    if (pending) {
      State state = std::move(*std::exchange(pending, std::nullopt));
      for (auto& matrix : state.matrices) matrix = solver::symmetric_input(matrix, "saved state", hamiltonian);
      kept_->minimiser.restore(state, layout, problem, options);
    }
    const bool can_be_closer = basis && basis->accuracy() > sure_basis_accuracy();
    bool paused = false;
    const Monitor watch = [&](const Progress& progress) {
      const bool wanted = !petsc::any(space.comm(), monitor && !monitor(progress));
      paused = wanted && can_be_closer && progress.iteration < options.max_iterations &&
               solver::basis_is_too_rough(problem, progress.objective - problem.offset * problem.occupied);
      return wanted && !paused;
    };
    solver::Journal journal(problem, watch, options.max_iterations);
    journal.history = std::move(history);
    const Solution solution = kept_->minimiser.solve(problem, options, *kept_->functions, journal);
    if (solution.status != Status::converged && (paused || (can_be_closer && journal.iterations() == 0))) {
      history = std::move(journal.history);
      return std::nullopt;
    }

    Result result = summarise(solution, problem, std::move(journal));
    fill_matrices(result, solution, problem);
    result.matrix_products = space.products;
    result.work = space.work;
    return result;
  }

  [[nodiscard]] Result summarise(const Solution& solution, const Problem& problem, solver::Journal journal) const {
    const double shift = problem.offset * problem.occupied;
    Result result;
    result.status = solution.status;
    result.message = solution.message;
    result.warnings = std::move(journal.warnings);
    if (kept_->layout.lacks_partitioner()) {
      result.warnings.emplace_back(
          "much of the matrix lies between ranks, and this PETSc has no graph partitioner that works with its indices; "
          "for a faster solve, number nearby orbitals together, or use a PETSc built with ParMETIS or PT-Scotch");
    }
    result.trace = solution.q.trace();
    result.band_energy = solution.band_energy + shift;
    result.entropy = solution.entropy;
    result.free_energy = solution.free_energy(problem.beta) + shift;
    result.objective = solution.objective + shift;
    result.chemical_potential = solution.chemical_potential + problem.offset;
    result.eta = kept_->minimiser.eta();
    result.nonzeros_per_row = tile::nonzeros(solution.q) / problem.n();
    result.matrix_error = solution.matrix_error + (kept_->basis ? kept_->basis->accuracy() : 0);
    result.certificate = solution.certificate;
    // Adding the offset back rounds.
    result.certificate.lower_bound += shift - 1e-15 * std::abs(shift);
    result.certificate.upper_bound += shift + 1e-15 * std::abs(shift);
    result.matrix_function = kept_->functions->used();
    result.iterations = journal.iterations();
    result.history = std::move(journal.history);
    return result;
  }

  void fill_matrices(Result& result, const Solution& solution, const Problem& problem) const {
    const tile::Layout& layout = kept_->layout;
    const auto& basis = kept_->basis;
    const auto for_caller = [&](const Matrix& m) {
      return basis ? layout.unpack(basis->transform(m)) : layout.unpack(m);
    };
    result.density = for_caller(solution.q);
    if (options.want_orthogonal) result.orthogonal = basis ? layout.unpack(solution.q) : solver::share(result.density);
    if (options.want_energy_density) {
      const Matrix h = tile::affine(1, *problem.h, problem.offset);
      const double drop = 0.01 * options.tol * problem.spread() * solution.q.norm();
      result.energy_density = for_caller(solver::symmetric_product(h, solution.q, drop));
    }
    if (options.want_populations) {
      result.populations = populations(result.density, basis ? layout.unpack(basis->overlap()) : Owned<Mat>());
    }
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

Result solve(Mat hamiltonian, Mat overlap, const Options& options) {
  Solver solver(options);
  solver.set_overlap(overlap);
  return solver.solve(hamiltonian);
}

}  // namespace ldm
