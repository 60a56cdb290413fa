#pragma once

#include "function/polynomial/series.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::function {

/// Chebyshev series of a matrix by Paterson and Stockmeyer's splitting: T_1 ... T_s are stored, and a series of
/// degree d is a recurrence of d / s giant steps in T_s. All methods throw OutsideInterval if a term grows.
class ChebyshevBasis {
 public:
  enum class Use { evaluation, moments_too };

  /// X is A with `spectrum` mapped onto [-1, 1]. `model` is like the series to come: it sets s, and how much each
  /// term may drop so that a result loses about `drop` in all.
  ChebyshevBasis(const Matrix& a, Interval spectrum, const Series& model, double drop, Use use);

  /// tr T_k(X) for k from 0 to at least `degree`.
  std::span<const double> moments(int degree);

  /// The sum of coefficients[k] T_k(X).
  Matrix evaluate(std::vector<double> coefficients);

 private:
  /// T_k = 2 a b - below, where a null `below` is the identity.
  Matrix next_term(std::size_t k, const Matrix& a, const Matrix& b, const Matrix* below);
  /// How many blocks share one pass over the stored terms, which is bound by memory.
  [[nodiscard]] std::size_t batch() const;
  void add_moments(std::span<const Matrix> giant_steps);
  [[nodiscard]] const Matrix& term(std::size_t k) const { return terms_[k - 1]; }

  std::vector<double> tails_;
  std::size_t stride_;
  double drop_per_product_;
  std::vector<Matrix> terms_;

  std::vector<double> moments_;
  std::vector<Matrix> giant_steps_;  ///< The last two T_js that the moments needed, for j from 2.
};

/// f(A) by its series on `spectrum`, where `series` is that of f with `spectrum` mapped onto [-1, 1].
Matrix evaluate(const Matrix& a, Interval spectrum, const Series& series, double drop);

/// x -> f(the point of `interval` that x in [-1, 1] stands for)
Scalar on_unit_interval(Scalar f, Interval interval);

}  // namespace ldm::function
