#include "solver/result/analysis.hpp"

#include "petsc/error.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/result/populations.hpp"

namespace ldm::solver {
namespace {

/// Mayer's sum of M_ij M_ji over the orbitals of two atoms, for M = P S. That of a closed shell has the spin factor in
/// both, and that of an open one is twice the sum over the spins. Either is four times the mean over the sectors.
/// Spinors have both spins in their one sector.
Owned<Mat> bond_orders(Mat density, Mat overlap, int multiplicity, bool spinors, const System& system) {
  const auto rows = petsc::Ownership::of(density);
  Owned<Mat> product = overlap == nullptr ? share(density) : Owned<Mat>();
  Owned<Mat> turned;
  if (overlap != nullptr)
    petsc::check(MatMatMult(density, split_as(overlap, rows), MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  petsc::check(MatTranspose(product, MAT_INITIAL_MATRIX, turned.out()));

  const Sites sites(system, spinors);
  const double factor = (spinors ? 2 : 4) / static_cast<double>(system.weights.size());
  std::vector<petsc::Entry> entries;
  petsc::for_each_row(product, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row % multiplicity != 0 || columns.empty()) return;  // The first row of a pair gives the real part.
    const PetscInt atom = sites.of(row / multiplicity);
    std::vector<double> mirror(columns.size());
    petsc::check(MatGetValues(turned, 1, &row, static_cast<PetscInt>(mirror.size()), columns.data(), mirror.data()));
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const PetscInt other = sites.of(columns[k] / multiplicity);
      if (mirror[k] == 0 || other >= atom) continue;
      if (entries.empty() || entries.back().row != atom || entries.back().column != other)
        entries.push_back({atom, other, 0});
      entries.back().value += factor * values[k] * mirror[k];
    }
  });
  const auto atoms = petsc::Ownership::even(rows.comm(), static_cast<PetscInt>(system.atoms.size()));
  // Repeats are summed in order of their values, so the two triangles come out equal.
  for (std::size_t k = entries.size(); k-- > 0;)
    entries.push_back({entries[k].column, entries[k].row, entries[k].value});
  return petsc::make_aij(rows.comm(), petsc::route(atoms, std::move(entries)));
}

/// For spinors, the real part of tr(sigma M) on the 2 by 2 blocks of M = P S. That is Re M_du + Re M_ud for x, and
/// Im M_du - Im M_ud for y. In the real form, an imaginary part lies one row below the real one.
Owned<Vec> moments(Mat density, Mat overlap, int multiplicity, bool spinors, const System& system) {
  const Sites sites(system, spinors);
  if (!spinors) return sites.sums({{populations(density, overlap, multiplicity), true}});
  const auto rows = petsc::Ownership::of(density);
  const int spinor = 2 * multiplicity;
  const Owned<Mat> whole = split_as(density, {rows.comm(), (rows.end() / spinor - rows.begin() / spinor) * spinor});
  const auto part = [&](int flip) { return populations(whole, overlap, multiplicity, flip); };
  return sites.sums(
      {{part(multiplicity), false}, {multiplicity == 2 ? part(3).get() : nullptr, true}, {part(0), true}});
}

}  // namespace

void add_analysis(Result& result, Mat overlap, const Options& options, const System& system) {
  const int multiplicity = options.is_complex ? 2 : 1;
  if (options.want_bond_orders)
    result.bond_orders = bond_orders(result.density, overlap, multiplicity, options.spinors, system);
  if (options.want_moments) result.moments = moments(result.density, overlap, multiplicity, options.spinors, system);
  if (options.want_loewdin_populations)
    result.loewdin_populations =
        Sites(system, false).sums({{populations(result.orthogonal, nullptr, multiplicity), false}});
}

}  // namespace ldm::solver
