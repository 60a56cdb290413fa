#pragma once

#include <complex>

#include "function/krylov/probes.hpp"
#include "function/krylov/tridiagonal.hpp"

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
  tile::BlockOperator overlap_;
  tile::BlockOperator thin_root_;
  mutable tile::Vectors residual_;
  mutable tile::Vectors preconditioned_ = residual_;
  mutable tile::Vectors direction_ = residual_;
  mutable tile::Vectors work_ = residual_;
};

/// C f(e) C' V for the eigenpairs of H C = S C e and a block of vectors V, by the Lanczos recurrence in the inner
/// product of S. The block counts as one long vector, so one tridiagonal matrix serves all of it. The basis is not
/// reorthogonalised, which delays convergence but does not spoil it.
class Lanczos {
 public:
  /// The tridiagonal matrix has its eigenvectors formed, which past this takes seconds.
  static constexpr int most_steps = 4096;

  /// Without `overlap`, S = I. Otherwise its solves are made to `accuracy`, and closer if the levels reach far beyond
  /// `spread`. `rms_level` tells the first solve how far they do.
  Lanczos(const tile::BlockOperator& h, Vectors start, const OverlapSolver* overlap = nullptr, double accuracy = 0,
          double spread = 0, double rms_level = 0);

  [[nodiscard]] const Vectors& start() const { return start_; }
  [[nodiscard]] int steps() const { return static_cast<int>(alpha_.size()); }
  /// The basis spans an invariant subspace, so all results are exact.
  [[nodiscard]] bool complete() const { return beta_.back() == 0; }

  /// The worst error of a solve with S so far, in the terms of `accuracy`.
  [[nodiscard]] double solve_error() const { return solve_error_; }

  /// Goes on to so many steps in all.
  void extend(int steps);

  /// Goes on until the shifted systems (H - z S) x = V have at most this relative residual, which bounds the error of
  /// a function whose nearest singularities are these z. False if `most_steps` do not suffice.
  bool converge(std::span<const std::complex<double>> singularities, double residual);
  /// For a function with a kink among the levels: doubles the steps until that changes f by at most `change`,
  /// relative to V.
  bool converge(const Scalar& f, double change);

  /// Christoffel's function: the greatest share of the start that can belong to a level at `energy`.
  [[nodiscard]] double greatest_weight(double energy) const;

  struct Enclosure {
    Interval inner;  ///< The range of the Ritz values, which lies inside that of the levels.
    Interval outer;  ///< It holds all levels at 99.9% confidence, if V is Gaussian and there is no overlap.
  };
  /// It needs no eigenvectors, and so goes on past `most_steps` if it is asked to.
  Enclosure enclose(int steps);

  /// The Ritz values, with the number of levels that each stands for if V is Gaussian.
  Quadrature quadrature();

  /// One block for each function.
  std::vector<Vectors> apply(std::span<const Scalar> functions);

 private:
  /// The last two vectors of the recurrence, times S, and the last one itself. They are not normalised.
  struct Front {
    Vectors previous;
    Vectors dual;
    Vectors primal;  ///< Empty without an overlap.

    [[nodiscard]] const Vectors& vector() const { return primal.empty() ? dual : primal; }
  };

  [[nodiscard]] Front first_front() const;
  void solve(Front& front, double reach) const;
  /// Appends the coefficients of one more step.
  void advance();
  /// Repeats step k, counting from zero, to the bit. Its vector goes into the `updates` on the way.
  void repeat(Front& front, std::size_t k, std::vector<tile::BlockOperator::Update> updates) const;
  [[nodiscard]] double multiply(Front& front, std::size_t k,
                                std::span<const tile::BlockOperator::Update> updates) const;
  /// About how large the levels are that step k has met.
  [[nodiscard]] double reach(std::size_t k) const { return std::max(std::abs(alpha_[k]), k == 0 ? 0 : beta_[k]); }
  const Tridiagonal& ritz();
  std::vector<double> coefficients(const Scalar& f);

  const tile::BlockOperator& h_;
  const OverlapSolver* overlap_;
  double accuracy_;
  double spread_;
  double rms_level_;
  mutable double solve_error_ = 0;
  Vectors start_;
  Front front_;
  std::vector<double> alpha_;
  std::vector<double> beta_;      ///< The norm of each vector, the start's first.
  std::vector<double> on_start_;  ///< With an overlap: V' S q for each normalised vector q.
  std::vector<Vectors> basis_;    ///< While it is small. Otherwise it is made again when needed.
  std::optional<Tridiagonal> ritz_;
};

}  // namespace ldm::function
