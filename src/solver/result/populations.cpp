#include "solver/result/populations.hpp"

#include <algorithm>
#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_matrix.hpp"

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

std::vector<SectorResult> sector_numbers(Mat density, Mat hamiltonian, Mat overlap, std::size_t count,
                                         int multiplicity) {
  const auto orbitals = static_cast<PetscInt>(petsc::Ownership::of(density).total() / multiplicity / count);
  std::vector<SectorResult> sectors(count);
  for (const auto& [matrix, number] :
       {std::pair(overlap, &SectorResult::trace), {hamiltonian, &SectorResult::band_energy}}) {
    std::vector<double> sums(count);
    for_each_entry(populations(density, matrix, multiplicity),
                   [&](PetscInt orbital, double value) { sums[orbital / orbitals] += value; });
    petsc::sum_in_place(petsc::comm_of(density), sums);
    for (std::size_t k = 0; k < count; ++k) sectors[k].*number = sums[k];
  }
  return sectors;
}

Owned<Vec> weighted_sectors(Vec joined, PetscInt first, std::span<const double> weights, PetscInt local,
                            PetscInt orbitals) {
  Owned<Vec> sum = zeros(petsc::comm_of(joined), local, orbitals);
  const auto add = [&](PetscInt orbital, double value) {
    check(VecSetValue(sum, orbital % orbitals, weights[orbital / orbitals - first] * value, ADD_VALUES));
  };
  for_each_entry(joined, add, first * orbitals, (first + static_cast<PetscInt>(weights.size())) * orbitals);
  return assembled(std::move(sum));
}

}  // namespace ldm::solver
