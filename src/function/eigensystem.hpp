#pragma once

#include <slepcds.h>

#include <span>
#include <vector>

#include "function/functions.hpp"

namespace ldm::function {

/// All eigenpairs of a symmetric matrix, on every rank.
class Eigensystem {
 public:
  /// The matrix, the vectors and the workspace that SLEPc touches, in units of n^2 doubles.
  static constexpr double matrices_held = 5.5;
  /// What is allocated beyond those and never touched, which only a limit on address space counts.
  static constexpr double matrices_reserved = 5;
  /// SLEPc counts a workspace of 5 n^2 in a BLAS integer.
  static constexpr PetscInt largest_size = 20000;

  explicit Eigensystem(const Matrix& a);

  /// Ascending.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }

  /// The matrix with these eigenvectors and the eigenvalues given.
  [[nodiscard]] Matrix with_values(std::span<const double> values) const;

 private:
  tile::Space& space_;
  Owned<DS> solver_;
  std::vector<double> values_;
};

}  // namespace ldm::function
