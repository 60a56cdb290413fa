#include "function/krylov/tridiagonal.hpp"

#include <slepcds.h>

#include <algorithm>
#include <numeric>

#include "ldm/owned.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::function {

using petsc::check;

Tridiagonal::Tridiagonal(MPI_Comm comm, std::span<const double> diagonal, std::span<const double> beside)
    : comm_(comm), values_(diagonal.size()) {
  constexpr PetscInt divide_and_conquer = 2;
  const auto size = static_cast<PetscInt>(diagonal.size());
  petsc::collectively(comm, [&] {
    Owned<DS> solver;
    check(DSCreate(PETSC_COMM_SELF, solver.out()));
    check(DSSetType(solver, DSHEP));
    check(DSSetCompact(solver, PETSC_TRUE));
    check(DSSetMethod(solver, divide_and_conquer));
    check(DSAllocate(solver, size));
    check(DSSetDimensions(solver, size, 0, 0));
    double* array = nullptr;
    check(DSGetArrayReal(solver, DS_MAT_T, &array));
    std::ranges::copy(beside, std::ranges::copy(diagonal, array).out);
    check(DSRestoreArrayReal(solver, DS_MAT_T, &array));
    check(DSSetState(solver, DS_STATE_INTERMEDIATE));
    check(DSSolve(solver, values_.data(), nullptr));
    check(DSGetArray(solver, DS_MAT_Q, &array));
    vectors_.assign(array, array + diagonal.size() * diagonal.size());
    check(DSRestoreArray(solver, DS_MAT_Q, &array));
  });
  // Nodes may round differently, and all ranks must take the same branches.
  petsc::broadcast(comm_, values_);
}

std::vector<double> Tridiagonal::weights(std::span<const double> b) const {
  std::vector<double> result(values_.size());
  for (std::size_t j = 0; j < result.size(); ++j) {
    const double* z = &vectors_[j * result.size()];
    result[j] = z[0] * std::inner_product(b.begin(), b.end(), z, 0.0);
  }
  petsc::broadcast(comm_, result);
  return result;
}

std::vector<double> Tridiagonal::first_column(std::span<const double> values) const {
  std::vector<double> column(values_.size());
  for (std::size_t j = 0; j < column.size(); ++j) {
    const double* z = &vectors_[j * column.size()];
    const double factor = values[j] * z[0];
    for (std::size_t k = 0; k < column.size(); ++k) column[k] += factor * z[k];
  }
  petsc::broadcast(comm_, column);
  return column;
}

}  // namespace ldm::function
