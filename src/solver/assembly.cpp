#include "solver/assembly.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "solver/input_matrix.hpp"

namespace ldm::solver {
namespace {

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

Result assemble(Solution solution, const Problem& problem, const Basis* basis, const tile::Layout& layout,
                const Options& options) {
  const Matrix& density = basis != nullptr ? solution.density : solution.q;
  Result result;
  result.status = solution.status;
  result.message = std::move(solution.message);
  result.warnings = std::move(solution.warnings);
  if (layout.lacks_partitioner()) {
    result.warnings.emplace_back(
        "much of the matrix lies between ranks, and this PETSc has no graph partitioner that works with its indices; "
        "for a faster solve, number nearby orbitals together, or use a PETSc built with ParMETIS or PT-Scotch");
  }

  result.trace = basis != nullptr ? tile::dot(basis->overlap(), density) : density.trace();
  const double shift = problem.offset * result.trace;
  result.band_energy = solution.band_energy + shift;
  result.entropy = solution.entropy;
  result.free_energy = solution.free_energy(problem.beta) + shift;
  result.objective = solution.objective + shift;
  result.chemical_potential = solution.chemical_potential + problem.offset;
  result.beta = problem.beta;
  result.eta = problem.eta;
  result.nonzeros_per_row = tile::nonzeros(solution.q.empty() ? density : solution.q) / problem.n();
  result.matrix_error = solution.matrix_error;
  result.matrix_function = solution.used;

  constexpr double round_off = 1e-15;  // of taking the offset off and adding it back
  const double exact_shift = problem.offset * problem.occupied;
  result.certificate = solution.certificate;
  result.certificate.lower_bound += exact_shift - round_off * std::abs(exact_shift);
  result.certificate.upper_bound += exact_shift + round_off * std::abs(exact_shift);

  solution.feasible = {};
  result.density = layout.unpack(density);
  if (options.want_orthogonal) result.orthogonal = basis != nullptr ? layout.unpack(solution.q) : share(result.density);
  if (options.want_energy_density) result.energy_density = layout.unpack(solution.weighted);
  if (options.want_populations) {
    result.populations = populations(result.density, basis != nullptr ? layout.unpack(basis->overlap()) : Owned<Mat>());
  }
  result.matrix_products = layout.space().products;
  result.work = layout.space().work;
  result.threads = layout.space().threads();
  if (const int fewest = petsc::min(layout.space().comm(), result.threads); fewest < options.threads.value_or(1)) {
    result.warnings.push_back(fmt::format(
        "-threads is {}, but a rank has {} core{} and runs no more threads; give it more, as with mpirun's --map-by "
        "slot:PE={} or SLURM's --cpus-per-task",
        *options.threads, fewest, fewest == 1 ? "" : "s", *options.threads));
  }
  return result;
}

}  // namespace ldm::solver
