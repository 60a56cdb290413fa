#pragma once

#include <complex>
#include <span>
#include <vector>

#include "ldm/owned.hpp"

namespace ldm::function::eigen {

/// The eigenpairs of one real or complex Hermitian pencil, on this rank alone. LAPACK reduces it to a real tridiagonal
/// matrix, which SLEPc diagonalises. Matrices are n by n, column by column.
template <class Scalar>
class Hermitian {
 public:
  /// `s` is empty for the identity. If it is not positive definite, the values are zero and there are no vectors.
  Hermitian(PetscInt n, std::vector<Scalar> h, std::vector<Scalar> s);

  /// Ascending.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }

  [[nodiscard]] const std::vector<Scalar>& vectors() const { return vectors_; }
  /// The trace of S^-1, or infinity if S is not positive definite.
  [[nodiscard]] double inverse_trace() const;

  /// The sum of weights[k] c_k c_k^H, with a weight for each vector.
  [[nodiscard]] std::vector<Scalar> sum(std::span<const double> weights) const;

 private:
  PetscInt n_;
  std::vector<double> values_;
  std::vector<Scalar> vectors_;
};

extern template class Hermitian<double>;
extern template class Hermitian<std::complex<double>>;

}  // namespace ldm::function::eigen
