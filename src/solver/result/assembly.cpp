#include "solver/result/assembly.hpp"

#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/round_off.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::solver {
namespace {

SolutionRows unpacked(Solution& solution, const Basis* basis, const tile::Layout& layout) {
  const Matrix& density = basis != nullptr ? solution.density : solution.q;
  solution.feasible = {};
  return {layout.unpack(density), solution.weighted.empty() ? Owned<Mat>() : layout.unpack(solution.weighted),
          basis != nullptr ? tile::dot(basis->overlap(), density) : density.trace(),
          tile::nonzeros(solution.q.empty() ? density : solution.q)};
}

}  // namespace

Result assemble(Solution solution, const Problem& problem, const Basis* basis, const tile::Layout& layout,
                const Options& options) {
  SolutionRows rows = solution.rows ? std::move(*solution.rows) : unpacked(solution, basis, layout);
  Result result;
  result.status = solution.status;
  result.message = std::move(solution.message);
  result.warnings = std::move(solution.warnings);
  if (layout.lacks_partitioner()) {
    result.warnings.emplace_back(
        "much of the matrix lies between ranks, and this PETSc has no graph partitioner that works with its indices; "
        "for a faster solve, number nearby orbitals together, or use a PETSc built with ParMETIS or PT-Scotch");
  }

  if (const auto* subspace = problem.subspace; subspace != nullptr && subspace->left_out > 0) {
    result.warnings.push_back(fmt::format("-overlap_cutoff has left out {} of the {} directions of the basis",
                                          subspace->left_out, layout.space().n() / layout.space().multiplicity()));
  }

  const double unit = problem.tolerances.unit;
  result.trace = unit * rows.trace;
  const double shift = problem.offset * result.trace;
  result.band_energy = unit * solution.band_energy + shift;
  result.entropy = unit * solution.entropy;
  result.free_energy = unit * solution.free_energy(problem.beta) + shift;
  result.objective = unit * solution.objective + (problem.has_fixed_mu ? 0 : shift);
  result.chemical_potential = problem.offset + (problem.has_fixed_mu ? 0 : solution.chemical_potential);
  const double of_offset = round_off * std::abs(problem.offset);
  result.chemical_potential_error = problem.has_fixed_mu                               ? 0
                                    : problem.trivial() && std::isfinite(problem.beta) ? infinity
                                    : solution.mu_error > 0                            ? solution.mu_error + of_offset
                                                                                       : 0;
  if (problem.penalty.is_zero() && !(std::isnan(solution.edges.low) && std::isnan(solution.edges.high))) {
    result.homo = problem.offset + solution.edges.low;
    result.lumo = problem.offset + solution.edges.high;
    result.edge_error = solution.edge_error + of_offset;
  }
  result.beta = problem.beta;
  result.eta = problem.penalty.eta;
  result.nonzeros_per_row = rows.nonzeros / static_cast<double>(layout.space().n());
  result.matrix_error = solution.matrix_error;
  result.matrix_function = solution.used;
  result.evidence = solution.evidence;

  const double rounding = round_off * std::abs(unit * problem.shift());
  result.certificate = solution.certificate;
  result.certificate.lower_bound = problem.for_caller(solution.certificate.lower_bound) - rounding;
  result.certificate.upper_bound = problem.for_caller(solution.certificate.upper_bound) + rounding;

  result.density = std::move(rows.density);
  if (needs_orthogonal(options))
    result.orthogonal = basis != nullptr ? layout.unpack(solution.q) : share(result.density);
  result.energy_density = std::move(rows.weighted);
  result.matrix_products = layout.space().products;
  result.poles = layout.space().poles;
  result.ranks_per_factor = solution.ranks_per_factor;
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

void close_gap_of_metal(Result& result, std::span<const double> weights) {
  const std::size_t points = has_two_spins(weights) ? weights.size() / 2 : weights.size();
  for (std::size_t k = 0; k < weights.size() && result.homo < result.lumo; ++k) {
    if (std::abs(result.sectors[k].trace - result.sectors[k - k % points].trace) < 0.5) continue;
    result.edge_error += (result.lumo - result.homo) / 2;
    result.homo = result.lumo = std::midpoint(result.homo, result.lumo);
  }
}

}  // namespace ldm::solver
