#include "solver/result/populations.hpp"

#include <algorithm>
#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::solver {
namespace {

using petsc::check;

Owned<Vec> zeros(MPI_Comm comm, PetscInt local, PetscInt total) {
  Owned<Vec> vector;
  check(VecCreate(comm, vector.out()));
  check(VecSetSizes(vector, local, total));
  check(VecSetType(vector, VECSTANDARD));
  return vector;
}

/// Calls visit(i, value) for this rank's entries from `first` to before `last`.
template <class Visit>
void for_each_entry(Vec vector, Visit visit, PetscInt first = 0, PetscInt last = PETSC_MAX_INT) {
  PetscInt begin = 0;
  PetscInt end = 0;
  const double* values = nullptr;
  check(VecGetOwnershipRange(vector, &begin, &end));
  check(VecGetArrayRead(vector, &values));
  for (PetscInt i = std::max(begin, first); i < std::min(end, last); ++i) visit(i, values[i - begin]);
  check(VecRestoreArrayRead(vector, &values));
}

Owned<Vec> assembled(Owned<Vec> vector) {
  check(VecAssemblyBegin(vector));
  check(VecAssemblyEnd(vector));
  return vector;
}

}  // namespace

std::vector<double> own_values(Vec vector) {
  std::vector<double> values;
  for_each_entry(vector, [&](PetscInt, double value) { values.push_back(value); });
  return values;
}

Owned<Mat> split_as(Mat matrix, const petsc::Ownership& rows) {
  const auto given = petsc::Ownership::of(matrix);
  if (given.same_split(rows)) return share(matrix);
  return petsc::make_aij(rows.comm(), move_rows(petsc::local_rows(matrix), own_numbers(given), rows));
}

/// The row sums of the entrywise product.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity, int flip) {
  const auto rows = petsc::Ownership::of(density);
  Owned<Vec> result = zeros(rows.comm(), rows.local() / multiplicity, rows.total() / multiplicity);
  std::vector<double> entries;
  const auto add_row = [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row % multiplicity != 0 || columns.empty()) return;
    entries.resize(columns.size());
    const PetscInt flipped = row ^ flip;
    check(MatGetValues(density, 1, &flipped, static_cast<PetscInt>(columns.size()), columns.data(), entries.data()));
    check(VecSetValue(result, row / multiplicity,
                      std::inner_product(entries.begin(), entries.end(), values.begin(), 0.0), INSERT_VALUES));
  };
  if (overlap != nullptr) {
    petsc::for_each_row(split_as(overlap, rows), add_row);
  } else {
    constexpr double one = 1;
    for (PetscInt row = rows.begin(); row < rows.end(); ++row) add_row(row, {&row, 1}, {&one, 1});
  }
  return assembled(std::move(result));
}

Sites::Sites(const System& system, bool spinors) : weights_(system.weights), spinors_(spinors) {
  for (PetscInt atom = 0; const PetscInt orbitals : system.atoms) sites_.insert(sites_.end(), orbitals, atom++);
  for (PetscInt k = 0; system.atoms.empty() && k < system.orbitals; ++k) sites_.push_back(spinors ? k / 2 : k);
}

double Sites::weight(PetscInt orbital, bool is_signed) const {
  const std::size_t sector = orbital / sites_.size();
  const bool is_down = spinors_ ? orbital % 2 != 0 : 2 * sector >= weights_.size();
  return is_signed && is_down ? -weights_[sector] : weights_[sector];
}

Owned<Vec> Sites::sums(const std::vector<std::pair<Vec, bool>>& by_orbital) const {
  MPI_Comm comm = petsc::comm_of(by_orbital.front().first);
  const auto columns = static_cast<PetscInt>(by_orbital.size());
  Owned<Vec> sums = zeros(comm, columns * petsc::Ownership::even(comm, count()).local(), PETSC_DECIDE);
  for (PetscInt k = 0; k < columns; ++k) {
    if (by_orbital[k].first == nullptr) continue;
    for_each_entry(by_orbital[k].first, [&](PetscInt orbital, double value) {
      check(VecSetValue(sums, columns * of(orbital) + k, weight(orbital, by_orbital[k].second) * value, ADD_VALUES));
    });
  }
  return assembled(std::move(sums));
}

Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals) {
  return Sites({0, std::array{1.0}, orbitals}, false).sums({{populations, false}});
}

void add_sectors(Result& result, Mat hamiltonian, Mat overlap, const Options& options, const System& system,
                 std::span<const Sector> sectors) {
  const int multiplicity = options.is_complex ? 2 : 1;
  if (!options.moment) {  // Otherwise the solve of each spin has made its own.
    result.sectors.resize(system.weights.size());
    for (const auto& [matrix, number] :
         {std::pair(overlap, &SectorResult::trace), {hamiltonian, &SectorResult::band_energy}}) {
      std::vector<double> sums(result.sectors.size());
      for_each_entry(populations(result.density, matrix, multiplicity),
                     [&](PetscInt orbital, double value) { sums[orbital / system.orbitals] += value; });
      petsc::sum_in_place(petsc::comm_of(result.density.get()), sums);
      for (std::size_t k = 0; k < sums.size(); ++k) result.sectors[k].*number = sums[k];
    }
    for (SectorResult& sector : result.sectors) sector.chemical_potential = result.chemical_potential;
  }
  std::vector<petsc::Ownership> splits;
  for (const Sector& sector : sectors) splits.push_back(petsc::Ownership::of(sector.hamiltonian));
  if (options.want_populations) {
    const Owned<Vec> by_orbital = populations(result.density, overlap, multiplicity);
    const auto add_populations = [&](auto& holder, PetscInt first, std::span<const double> weights) {
      const PetscInt local = splits.empty() ? PETSC_DECIDE : splits[first].local() / multiplicity;
      const PetscInt n = system.orbitals;
      Owned<Vec> sum = zeros(petsc::comm_of(by_orbital.get()), local, n);
      const auto add = [&](PetscInt orbital, double value) {
        check(VecSetValue(sum, orbital % n, weights[orbital / n - first] * value, ADD_VALUES));
      };
      for_each_entry(by_orbital, add, first * n, (first + static_cast<PetscInt>(weights.size())) * n);
      holder.populations = assembled(std::move(sum));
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
