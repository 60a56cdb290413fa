#include "function/dense/eigen/cost.hpp"

#include <cmath>

#include "function/dense/eigen/dealing.hpp"

namespace ldm::function::eigen {
namespace {

/// Seconds, as factors of n^2 and n^3.
struct Time {
  double square;
  double cube;

  [[nodiscard]] double at(double n) const { return n * n * (square + n * cube); }
};

// Fitted on water with two thirds of its levels filled, for n = 64 to 1,536, on cores whose dgemm gives 40 Gflop/s.
constexpr double set_up_seconds = 2.5e-4;
constexpr Time lapack{1.0e-7, 2.85e-10};
constexpr Time cholesky_reduction{5e-8, 7e-11};
/// ScaLAPACK's core-seconds over LAPACK's, measured on 2 ranks at n = 1,500. At 4,000 it is 1.5.
constexpr double scalapack_cost = 2.2;
/// Not measured: ten collectives a column, at 2 microseconds for each level of their trees.
constexpr double latency_per_column = 2e-5;

// Full matrices at the peak, measured on random ones.
/// The matrix, the vectors twice, SLEPc's own matrix and workspace, and tiles that have arrived.
constexpr double gathered_matrices = 9;
/// The matrix, the Cholesky factor, the vectors, ScaLAPACK's workspace of two, and tiles on their way. Between ranks
/// those take one more.
constexpr double distributed_matrices = 8;
/// Counted, for each further sector: the transforms, the vectors, and a sum with its tiles on their way.
constexpr double sector_matrices = 4.5;
/// BLAS packs so many rows of a factor.
constexpr double blas_rows = 640;

/// `entries` are those that a rank has of a sector.
Memory memory_of(PetscInt n, double entries, PetscInt sectors, double matrices) {
  const double matrix = sizeof(double) * entries;
  return {(matrices + sector_matrices * static_cast<double>(sectors - 1)) * matrix,
          blas_rows * sizeof(double) * static_cast<double>(n)};
}

}  // namespace

double gathered_seconds(PetscInt n, bool generalized, bool is_complex) {
  const auto size = static_cast<double>(n);
  // Half the rows, at four times the flops for each.
  return (is_complex ? 0.5 : 1) * (set_up_seconds + lapack.at(size) + (generalized ? cholesky_reduction.at(size) : 0));
}

double distributed_seconds(PetscInt n, int ranks, bool generalized) {
  const int workers = ProcessGrid::of(n, ranks).ranks();
  return scalapack_cost * gathered_seconds(n, generalized, false) / workers +
         latency_per_column * static_cast<double>(n) * std::log2(workers);
}

Memory gathered_memory(PetscInt n, PetscInt sectors, bool is_complex) {
  // A complex array has half the doubles of its real form, but the tiles of a sum have all.
  const double matrices = is_complex ? sector_matrices : gathered_matrices;
  return memory_of(n, std::pow(static_cast<double>(n), 2), sectors, matrices);
}

Memory distributed_memory(PetscInt n, int ranks, PetscInt sectors) {
  return memory_of(n, distributed_entries(n, ranks), sectors, distributed_matrices + (ranks > 1 ? 1 : 0));
}

double distributed_entries(PetscInt n, int ranks) {
  const ProcessGrid first = ProcessGrid::of(n, ranks);
  return static_cast<double>(first.rows.count(n)) * static_cast<double>(first.columns.count(n));
}

}  // namespace ldm::function::eigen
