#pragma once

#include <petscsys.h>

#include <complex>
#include <span>
#include <vector>

namespace ldm::function::eigen {

/// The eigenpairs of one real or complex Hermitian pencil, on this rank alone. LAPACK reduces it to a real tridiagonal
/// matrix, which SLEPc diagonalises. Matrices are n by n, column by column, and only their lower triangles count.
template <class Scalar>
class Hermitian {
 public:
  using value_type = Scalar;

  /// `s` is empty for the identity. If it is not positive definite, the values are zero and there are no vectors.
  Hermitian(PetscInt n, std::vector<Scalar> h, std::vector<Scalar> s);

  /// Ascending.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  /// The trace of S^-1, or infinity if S is not positive definite.
  [[nodiscard]] double inverse_trace() const { return inverse_trace_; }

  /// The first `count` vectors. Each is taken back to the caller's basis when it is first asked for.
  std::span<const Scalar> vectors(std::size_t count);
  /// The sum of weights[k] c_k c_k^H over the first vectors.
  [[nodiscard]] std::vector<Scalar> sum(std::span<const double> weights);
  /// Mulliken's of one vector after another: the real part of conj(c_i) (S c)_i. `s` is as in the constructor.
  [[nodiscard]] std::vector<double> populations(std::vector<Scalar> s);

 private:
  PetscBLASInt n_;
  std::vector<double> values_;
  std::vector<Scalar> transforms_;  ///< The reflectors below the diagonal, and L^-H from there up.
  std::vector<Scalar> tau_;
  std::vector<Scalar> vectors_;
  bool has_overlap_;
  std::size_t transformed_ = 0;
  double inverse_trace_ = 0;
};

}  // namespace ldm::function::eigen
