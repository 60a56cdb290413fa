#pragma once

#include "tile/vectors/vectors.hpp"

namespace ldm::function {

/// Solves S x = b by conjugate gradients. The square of a thinned S^(-1/2) is the preconditioner, so the errors of
/// that root cost iterations but do not reach x.
class OverlapSolver {
 public:
  OverlapSolver(const tile::Matrix& overlap, const tile::Matrix& inverse_root);

  [[nodiscard]] const tile::BlockOperator& overlap() const { return overlap_; }

  /// Returns the error that is left. Like `accuracy`, it is relative, in the norm of S.
  double solve(const tile::Vectors& b, tile::Vectors& x, double accuracy) const;

 private:
  /// Returns the inner product of the residual and its preconditioned form.
  double precondition() const;

  tile::BlockOperator overlap_;
  tile::BlockOperator thin_root_;
  mutable tile::Vectors residual_;
  mutable tile::Vectors preconditioned_;
  mutable tile::Vectors direction_;
  mutable tile::Vectors work_;
};

}  // namespace ldm::function
