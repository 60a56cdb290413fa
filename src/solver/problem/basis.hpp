#pragma once

#include "function/dense/eigensystem.hpp"
#include "tile/vectors/vectors.hpp"

namespace ldm::solver {

using tile::Matrix;

/// An overlap S and, once it is resolved, its Loewdin basis through X = S^(-1/2).
class Basis {
 public:
  /// With a `cutoff`, X is made at once, by diagonalising, and is zero where S is below that.
  explicit Basis(Matrix overlap, std::optional<double> cutoff = std::nullopt);

  /// Makes X, unless it already has this relative accuracy.
  void resolve(function::Functions& functions, double accuracy);

  [[nodiscard]] const Matrix& overlap() const { return overlap_; }
  [[nodiscard]] const Matrix& inverse_root() const { return subspace_ ? subspace_->inverse_root : inverse_root_; }
  /// Null without a cutoff.
  [[nodiscard]] const function::Subspace* subspace() const { return subspace_ ? &*subspace_ : nullptr; }

  /// A typical eigenvalue of S times one of its inverse: 1 for an orthogonal basis, and at most cond(S).
  [[nodiscard]] double condition() const;

  /// X H X, which may lose `drop`.
  [[nodiscard]] Matrix to_orthogonal(const Matrix& h, double drop) const;
  /// X Q X, to a relative accuracy.
  [[nodiscard]] Matrix to_callers(const Matrix& q, double accuracy) const;
  /// The same, scaled so that tr(PS) is that of Q.
  [[nodiscard]] Matrix density_to_callers(const Matrix& q, double accuracy) const;
  /// X A X V, with nothing dropped.
  [[nodiscard]] tile::Vectors to_callers(const Matrix& a, const tile::Vectors& v) const;

 private:
  Matrix overlap_;
  Matrix inverse_root_;
  std::optional<function::Subspace> subspace_;
  double accuracy_ = infinity;
};

/// X A X for symmetric X and A, which loses about `drop` even if X magnifies errors by `condition`.
Matrix congruence(const Matrix& x, const Matrix& a, double drop, double condition = 1);

}  // namespace ldm::solver
