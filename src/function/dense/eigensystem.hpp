#pragma once

#include "function/dense/eigen/eigenpairs.hpp"
#include "function/functions.hpp"

namespace ldm::function {

/// All eigenpairs of a symmetric matrix or pencil, sector by sector. A level of a complex matrix
/// is listed once. Everything that makes a matrix or an Eigensystem is collective.
class Eigensystem {
 public:
  /// Whether one rank diagonalises a sector, by SLEPc, or all do, by ScaLAPACK. Only tests need to choose.
  enum class Placement { automatic, gathered, distributed };

  /// Of a gathered matrix, since SLEPc counts a workspace of 5 n^2 in a BLAS integer.
  static constexpr PetscInt largest_size = 20000;

  /// Why matrices of this space cannot be diagonalised here, if they cannot. The caller holds `full_matrices` times n^2
  /// doubles on each rank, such as halos, and its own rows of `shared_matrices` more.
  static std::optional<std::string> obstacle(const tile::Space& space, double full_matrices,
                                             double shared_matrices = 0);

  /// What `automatic` stands for: distributed if the gathered matrices do not fit, or if the ranks are so many that
  /// the model of the time favours it.
  static Placement best_placement(const tile::Space& space, bool generalized);

  /// A model of the time that a constructor and one with_values() take on typical cores. It reads no clock, and
  /// supposes one thread, so that a choice of method that rests on it does not depend on the threads.
  static double seconds(const tile::Space& space, bool generalized);

  explicit Eigensystem(const Matrix& a, Placement placement = Placement::automatic)
      : Eigensystem(a, nullptr, placement) {}

  /// H c = e S c, with C^T S C = I. Throws what require_positive_definite() does unless S is usable.
  Eigensystem(const Matrix& h, const Matrix& s, Placement placement = Placement::automatic)
      : Eigensystem(h, &s, placement) {}
  Eigensystem(const Matrix& h, const Matrix* s, Placement placement);

  /// Ascending, and the same on every rank.
  [[nodiscard]] const std::vector<double>& values() const { return states_.levels; }
  /// The values, each with what it counts in a trace.
  [[nodiscard]] const Quadrature& states() const { return states_; }

  void forget_highest(std::size_t count);

  /// C diag(values) C^T. Vectors after the last value that counts cost nothing.
  [[nodiscard]] Matrix with_values(std::span<const double> values) const;
  [[nodiscard]] Matrix apply(const Scalar& f) const;
  /// See eigen::Eigenpairs. The placement must be `gathered`.
  void for_each_state(const Matrix* s, const eigen::StateVisitor& visit) const { pairs_->for_each_state(s, visit); }

 private:
  tile::Space& space_;
  std::unique_ptr<eigen::Eigenpairs> pairs_;
  Quadrature states_;
  std::vector<std::size_t> places_;  ///< Of the values, among those of `pairs_`.
};

/// What canonical orthogonalisation (Loewdin) keeps of a basis: the directions in which S is at least a cutoff.
struct Subspace {
  /// Collective. Throws an input error unless S is semidefinite, and safely definite on what is kept.
  Subspace(const Matrix& s, double cutoff);

  Matrix inverse_root;  ///< S^(-1/2) on the subspace, and zero beside it.
  Matrix projector;
  std::size_t left_out = 0;  ///< The directions, in all sectors together.
  double states = 0;         ///< The trace of the projector.
};

/// Collective: the eigenpairs of A on the subspace, or all of them if that is null.
Eigensystem eigensystem_within(const Matrix& a, const Subspace* subspace);

}  // namespace ldm::function
