#pragma once

#include "function/dense/eigensystem.hpp"

namespace ldm::function {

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
