#include "solver/result/analysis.hpp"

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/sectors.hpp"
#include "solver/result/populations.hpp"

namespace ldm::solver {
namespace {

/// Mayer's sum of M_ij M_ji over the orbitals of two atoms, for M = P S. That of a closed shell has the spin factor in
/// both, and that of an open one is twice the sum over the spins. Either is four times the mean over the sectors.
/// Spinors have both spins in their one sector.
Owned<Mat> bond_orders(Mat density, Mat overlap, int multiplicity, bool spinors, const System& system) {
  const auto rows = petsc::Ownership::of(density);
  Owned<Mat> product = overlap == nullptr ? share(density) : Owned<Mat>();
  Owned<Mat> transposed;
  if (overlap != nullptr)
    petsc::check(MatMatMult(density, split_as(overlap, rows), MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  petsc::check(MatTranspose(product, MAT_INITIAL_MATRIX, transposed.out()));
  const petsc::LocalRows mirror = petsc::local_rows(transposed);

  std::vector<PetscInt> atom_of;
  for (PetscInt atom = 0; const PetscInt orbitals : system.atoms)
    atom_of.insert(atom_of.end(), multiplicity * orbitals, atom++);
  const double factor = (spinors ? 2 : 4) / static_cast<double>(system.weights.size());
  std::vector<petsc::Entry> entries;
  petsc::for_each_row(product, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row % multiplicity != 0) return;  // In the real form, the first row of a pair gives the real part.
    const PetscInt atom = atom_of[row % atom_of.size()];
    const auto end = mirror.columns.begin() + mirror.offsets[row - rows.begin() + 1];
    auto found = mirror.columns.begin() + mirror.offsets[row - rows.begin()];
    for (std::size_t k = 0; k < columns.size(); ++k) {
      while (found != end && *found < columns[k]) ++found;
      const PetscInt other = atom_of[columns[k] % atom_of.size()];
      if (found == end || *found != columns[k] || other >= atom) continue;
      if (entries.empty() || entries.back().row != atom || entries.back().column != other)
        entries.push_back({atom, other, 0});
      entries.back().value += factor * values[k] * mirror.values[found - mirror.columns.begin()];
    }
  });
  const auto atoms = petsc::Ownership::even(rows.comm(), static_cast<PetscInt>(system.atoms.size()));
  // Repeats are summed in order of their values, so the two triangles come out equal.
  for (std::size_t k = entries.size(); k-- > 0;)
    entries.push_back({entries[k].column, entries[k].row, entries[k].value});
  return petsc::make_aij(rows.comm(), petsc::route(atoms, std::move(entries)));
}

}  // namespace

void add_analysis(Result& result, Mat overlap, const Options& options, const System& system) {
  const int multiplicity = options.is_complex ? 2 : 1;
  if (options.want_bond_orders)
    result.bond_orders = bond_orders(result.density, overlap, multiplicity, options.spinors, system);
  if (!options.want_loewdin_populations) return;
  result.loewdin_populations = weighted_sectors(populations(result.orthogonal, nullptr, multiplicity), 0,
                                                system.weights, PETSC_DECIDE, system.orbitals);
  if (!system.atoms.empty()) result.loewdin_populations = sum_by_atom(result.loewdin_populations, system.atoms);
}

void add_sectors(Result& result, Mat hamiltonian, Mat overlap, const Options& options, const System& system,
                 std::span<const Sector> sectors) {
  const int multiplicity = options.is_complex ? 2 : 1;
  result.sectors = sector_numbers(result.density, hamiltonian, overlap, system.weights.size(), multiplicity);
  std::vector<petsc::Ownership> splits;
  for (const Sector& sector : sectors) splits.push_back(petsc::Ownership::of(sector.hamiltonian));
  if (options.want_populations) {
    const Owned<Vec> by_orbital = populations(result.density, overlap, multiplicity);
    const auto add_populations = [&](auto& holder, PetscInt first, std::span<const double> weights) {
      const PetscInt local = splits.empty() ? PETSC_DECIDE : splits[first].local() / multiplicity;
      holder.populations = weighted_sectors(by_orbital, first, weights, local, system.orbitals);
      if (!system.atoms.empty()) holder.atom_populations = sum_by_atom(holder.populations, system.atoms);
    };
    add_populations(result, 0, system.weights);
    for (PetscInt k = 0; k < std::ssize(splits); ++k) add_populations(result.sectors[k], k, std::array{1.0});
  }
  if (splits.empty()) return;
  for (const auto& [whole, own] : {std::pair(&Result::density, &SectorResult::density),
                                   {&Result::orthogonal, &SectorResult::orthogonal},
                                   {&Result::energy_density, &SectorResult::energy_density}}) {
    auto blocks = blocks_of(std::exchange(result.*whole, {}), splits);
    for (std::size_t k = 0; k < blocks.size(); ++k) result.sectors[k].*own = std::move(blocks[k]);
  }
}

}  // namespace ldm::solver
