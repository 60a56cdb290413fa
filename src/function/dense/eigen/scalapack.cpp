#include "function/dense/eigen/scalapack.hpp"

#include <slepceps.h>

#include <cmath>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::function::eigen {
namespace {

using petsc::check;

/// PETSc deals out blocks of this many rows and columns, and ELPA needs every rank to have some.
constexpr PetscInt block_size = 64;

PetscInt rows_of_first(PetscInt n, int ranks) { return (n - 1) / ranks + 1; }

/// The ranks for which `member` is true; null on the others.
class Subset {
 public:
  Subset(MPI_Comm all, bool member) { petsc::check_mpi(MPI_Comm_split(all, member ? 0 : MPI_UNDEFINED, 0, &comm)); }
  ~Subset() {
    if (comm != MPI_COMM_NULL) MPI_Comm_free(&comm);
  }
  Subset(const Subset&) = delete;
  Subset& operator=(const Subset&) = delete;

  MPI_Comm comm = MPI_COMM_NULL;
};

Array copy_of_vectors(BV basis) {
  Mat vectors = nullptr;
  View from;
  check(BVGetSizes(basis, &from.rows, nullptr, &from.columns));
  Array result(from.rows, from.columns);
  check(BVGetMat(basis, &vectors));
  check(MatDenseGetLDA(vectors, &from.stride));
  check(MatDenseGetArray(vectors, &from.data));
  copy(from, result);
  check(MatDenseRestoreArray(vectors, &from.data));
  check(BVRestoreMat(basis, &vectors));
  return result;
}

/// SLEPc could convert the matrix itself, but then takes it for modified and fails.
Owned<Mat> block_cyclic(MPI_Comm comm, Array rows) {
  Owned<Mat> dense;
  Owned<Mat> result;
  check(MatCreateDense(comm, rows.rows, rows.rows, rows.columns, rows.columns, rows.data, dense.out()));
  check(MatAssemblyBegin(dense, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(dense, MAT_FINAL_ASSEMBLY));
  check(MatConvert(dense, MATSCALAPACK, MAT_INITIAL_MATRIX, result.out()));
  return result;
}

/// Takes this rank's rows of the matrix, and returns those of the vectors.
Array solve(MPI_Comm comm, Array rows, std::span<double> values) {
  const PetscInt n = rows.columns;
  const Owned<Mat> a = block_cyclic(comm, std::move(rows));
  Owned<EPS> solver;
  BV basis = nullptr;
  check(EPSCreate(comm, solver.out()));
  check(EPSSetOptionsPrefix(solver, "ldm_dense_"));
  check(EPSSetOperators(solver, a, nullptr));
  check(EPSSetProblemType(solver, EPS_HEP));
  check(EPSSetType(solver, has_elpa ? EPSELPA : EPSSCALAPACK));
  check(EPSSetWhichEigenpairs(solver, EPS_SMALLEST_REAL));  // The order in which both leave the vectors.
  check(EPSGetBV(solver, &basis));
  check(BVSetType(basis, BVMAT));  // The default is one vector, whose n^2 entries a PetscInt may not count.
  check(EPSSolve(solver));
  for (PetscInt k = 0; k < n; ++k) check(EPSGetEigenvalue(solver, k, &values[k], nullptr));
  return copy_of_vectors(basis);
}

}  // namespace

int scalapack_ranks(PetscInt n, int ranks) {
  // PETSc refuses a split in which any rank but the last has fewer rows than the first. Its grid has floor(sqrt(ranks))
  // rows if that divides the ranks, and else only one.
  const auto suits = [n](int count) {
    const int grid_rows = static_cast<int>(std::sqrt(count));
    return count % grid_rows == 0 && count / grid_rows <= (n - 1) / block_size + 1 &&
           std::int64_t{rows_of_first(n, count)} * (count - 1) < n;
  };
  while (ranks > 1 && !suits(ranks)) --ranks;
  return ranks;
}

PetscInt scalapack_rows(PetscInt n, int ranks) { return rows_of_first(n, scalapack_ranks(n, ranks)); }

petsc::Ownership scalapack_split(MPI_Comm comm, PetscInt n) {
  const std::int64_t rows = scalapack_rows(n, petsc::size(comm));
  return {comm, static_cast<PetscInt>(std::clamp<std::int64_t>(n - rows * petsc::rank(comm), 0, rows))};
}

std::vector<double> scalapack_diagonalize(RowBlock& a) {
  if (!has_scalapack) throw run_error("this SLEPc cannot distribute a diagonalisation; build it with ScaLAPACK");
  std::vector<double> values(a.ownership.total());
  const Subset workers(a.ownership.comm(), a.ownership.local() > 0);
  if (workers.comm != MPI_COMM_NULL) a.local = solve(workers.comm, std::move(a.local), values);
  petsc::check_mpi(MPI_Bcast(values.data(), static_cast<int>(values.size()), MPI_DOUBLE, 0, a.ownership.comm()));
  return values;
}

}  // namespace ldm::function::eigen
