#include "function/dense/eigen/cost.hpp"

#include <cmath>

#include "function/dense/eigen/panel.hpp"
#include "function/dense/eigen/scalapack.hpp"

namespace ldm::function::eigen {
namespace {

/// Seconds, as factors of powers of n.
struct Time {
  double square;
  double cube;
  double shared_cube;  ///< The ranks divide it among them.

  [[nodiscard]] double at(double n, int ranks) const { return n * n * (square + n * (cube + shared_cube / ranks)); }
};

// Fitted on water with two thirds of its levels filled, for n = 64 to 1,536, on cores whose dgemm gives 40 Gflop/s.
constexpr double set_up_seconds = 2.5e-4;
constexpr Time lapack{1.0e-7, 2.1e-10, 7.5e-11};
constexpr Time cholesky_reduction{5e-8, 4.5e-11, 2.5e-11};
/// Fitted likewise, on 1 to 4 ranks. SLEPc calls pdsyev, whose QR iteration dwarfs all else, the overlap included.
constexpr Time scalapack{4e-7, 0, 2.85e-9};
/// Not measured: twice the work of LAPACK with an overlap, all of it shared.
constexpr Time elpa{1.5e-7, 0, 7e-10};
/// Not measured: ten collectives a column, at 2 microseconds for each level of their trees.
constexpr double latency_per_column = 2e-5;

// Full matrices at the peak, fitted on the same water on 1 to 4 ranks.
/// The matrix, the vectors, the Cholesky factor, and the workspace that SLEPc touches. Water takes 6.5, and a random
/// matrix up to 7.3.
constexpr double gathered_matrices = 7.5;
constexpr double gathered_untouched = 3.5;
/// The matrix and the vectors twice each, the Cholesky factor, and ScaLAPACK's workspace and messages.
constexpr double distributed_matrices = 8;
constexpr double distributed_panels = 3;
/// Counted, for each sector that a rank holds: the vectors, and the rows of a sum with their columns, sent and arrived.
constexpr double sector_matrices = 5.5;
/// BLAS packs so many rows of a factor.
constexpr double blas_rows = 640;

/// OpenBLAS maps a buffer of 128 MB at its first call, and never returns if it cannot.
constexpr double blas_buffer_bytes = 1.4e8;

}  // namespace

double gathered_seconds(PetscInt n, int ranks, bool generalized) {
  const auto size = static_cast<double>(n);
  return set_up_seconds + lapack.at(size, ranks) + (generalized ? cholesky_reduction.at(size, ranks) : 0);
}

double distributed_seconds(PetscInt n, int ranks) {
  const auto size = static_cast<double>(n);
  const int workers = scalapack_ranks(n, ranks);
  return (has_elpa ? elpa : scalapack).at(size, workers) + latency_per_column * size * std::log2(workers);
}

Memory gathered_memory(PetscInt n) {
  const double row = sizeof(double) * static_cast<double>(n);
  const double matrix = row * static_cast<double>(n);
  return {gathered_matrices * matrix, blas_rows * row, gathered_untouched * matrix + blas_buffer_bytes};
}

Memory distributed_memory(PetscInt n, PetscInt rows) {
  const double row = sizeof(double) * static_cast<double>(n);
  const double rows_held = distributed_matrices * static_cast<double>(rows) + distributed_panels * panel_width;
  return {rows_held * row, blas_rows * row, blas_buffer_bytes};
}

Memory dealt_memory(PetscInt n, PetscInt sectors, bool is_complex) {
  Memory memory = gathered_memory(n);
  if (is_complex) memory.resident /= 2;
  memory.resident +=
      sector_matrices * sizeof(double) * std::pow(static_cast<double>(n), 2) * static_cast<double>(sectors);
  return memory;
}

Memory distributed_sectors_memory(PetscInt n, PetscInt rows, PetscInt sectors) {
  Memory memory = distributed_memory(n, rows);
  memory.resident += sector_matrices * sizeof(double) * static_cast<double>(n) * static_cast<double>(rows) *
                     static_cast<double>(sectors);
  return memory;
}

}  // namespace ldm::function::eigen
