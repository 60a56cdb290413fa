#include "solver/result/populations.hpp"

#include <algorithm>
#include <numeric>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"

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

/// Adds `weight` times entry i of `from` to entry place(i) of `to`.
template <class Place>
void add_entries(Vec from, double weight, Vec to, Place place) {
  PetscInt begin = 0;
  PetscInt end = 0;
  const double* values = nullptr;
  check(VecGetOwnershipRange(from, &begin, &end));
  check(VecGetArrayRead(from, &values));
  for (PetscInt i = begin; i < end; ++i) check(VecSetValue(to, place(i), weight * values[i - begin], ADD_VALUES));
  check(VecRestoreArrayRead(from, &values));
  check(VecAssemblyBegin(to));
  check(VecAssemblyEnd(to));
}

}  // namespace

/// The row sums of the entrywise product.
Owned<Vec> populations(Mat density, Mat overlap, int multiplicity) {
  const auto rows = petsc::Ownership::of(density);
  Owned<Vec> result = zeros(rows.comm(), rows.local() / multiplicity, rows.total() / multiplicity);
  std::vector<double> entries;
  const auto add_row = [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row % multiplicity != 0 || columns.empty()) return;
    entries.resize(columns.size());
    check(MatGetValues(density, 1, &row, static_cast<PetscInt>(columns.size()), columns.data(), entries.data()));
    check(VecSetValue(result, row / multiplicity,
                      std::inner_product(entries.begin(), entries.end(), values.begin(), 0.0), INSERT_VALUES));
  };
  if (overlap != nullptr) {
    petsc::for_each_row(overlap, add_row);
  } else {
    constexpr double one = 1;
    for (PetscInt row = rows.begin(); row < rows.end(); ++row) add_row(row, {&row, 1}, {&one, 1});
  }
  check(VecAssemblyBegin(result));
  check(VecAssemblyEnd(result));
  return result;
}

Owned<Vec> sum_by_atom(Vec populations, std::span<const PetscInt> orbitals) {
  std::vector<PetscInt> ends(orbitals.size());
  std::partial_sum(orbitals.begin(), orbitals.end(), ends.begin());
  Owned<Vec> sums = zeros(petsc::comm_of(populations), PETSC_DECIDE, static_cast<PetscInt>(orbitals.size()));
  add_entries(populations, 1, sums, [&](PetscInt orbital) {
    return static_cast<PetscInt>(std::ranges::upper_bound(ends, orbital) - ends.begin());
  });
  return sums;
}

void add_weighted(Owned<Vec>& sum, double weight, Vec part) {
  if (sum.get() == nullptr) {
    check(VecDuplicate(part, sum.out()));
    check(VecZeroEntries(sum));
  }
  add_entries(part, weight, sum, std::identity());
}

}  // namespace ldm::solver
