#pragma once

#include "tile/atoms.hpp"

namespace ldm::solver {

using tile::Matrix;

/// The term |P| / eta of the objective. The norm is the sum of the moduli of the entries or, with atoms, the trace plus
/// the Frobenius norms of the blocks between different atoms. In both, a feasible diagonal adds just its trace.
struct Penalty {
  double eta = infinity;
  const tile::Atoms* atoms = nullptr;

  [[nodiscard]] bool is_zero() const { return eta == infinity; }
  [[nodiscard]] Penalty with_eta(double other) const { return {other, atoms}; }

  /// In units of H, for a unit of the norm.
  [[nodiscard]] double strength() const { return 1 / eta; }
  [[nodiscard]] double of_norm(double norm) const { return norm / eta; }
  /// What its proximal step takes off an entry or a block, for the splitting parameter r.
  [[nodiscard]] double threshold(double r) const { return 1 / (r * eta); }

  /// Collective.
  [[nodiscard]] double norm(const Matrix& p) const;
  [[nodiscard]] double of(const Matrix& p) const { return is_zero() ? 0 : of_norm(norm(p)); }
  /// Collective: whether P has only what is never shrunk, its diagonal or the blocks within atoms.
  [[nodiscard]] bool spares(const Matrix& p) const;
  /// Collective: P without the entries or blocks that shrinking by `threshold` would make zero.
  [[nodiscard]] Matrix pruned(const Matrix& p, double threshold) const;

  /// The greatest norm of an error that has this Frobenius norm, and no more tiles than `p`.
  [[nodiscard]] static double norm_of_error(const Matrix& p, double frobenius);
  /// The Frobenius norm of a tile whose entries or blocks all lie at the threshold.
  [[nodiscard]] double threshold_of_tile(const tile::Space& space, double r) const;
};

}  // namespace ldm::solver
