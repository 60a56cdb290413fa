#pragma once

#include <petscsys.h>

#include <span>
#include <vector>

namespace ldm::function {

/// The eigenpairs of a small symmetric tridiagonal matrix T, through SLEPc. All calls are collective, and answer alike
/// on every rank.
class Tridiagonal {
 public:
  Tridiagonal(MPI_Comm comm, std::span<const double> diagonal, std::span<const double> beside);

  /// Ascending.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  /// This rank's, one after another.
  [[nodiscard]] const std::vector<double>& vectors() const { return vectors_; }
  /// For each eigenvector z, the product of its first entry and z' b.
  [[nodiscard]] std::vector<double> weights(std::span<const double> b) const;
  /// The first column of the matrix with these eigenvectors and the eigenvalues given.
  [[nodiscard]] std::vector<double> first_column(std::span<const double> values) const;

 private:
  MPI_Comm comm_;
  std::vector<double> values_;
  std::vector<double> vectors_;
};

}  // namespace ldm::function
