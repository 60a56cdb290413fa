#pragma once

#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// Takes a level, the first orbital of its sector, and the Mulliken populations of its vector.
using StateVisitor = std::function<void(double, PetscInt, std::span<const double>)>;

/// What stands behind an Eigensystem: the solutions of H c = e S c, with C^T S C = I.
class Eigenpairs {
 public:
  virtual ~Eigenpairs() = default;

  /// Collective; `s` may be null. Either the sectors are dealt out, and each rank diagonalises its own, or all ranks
  /// diagonalise one sector after another. Throws what require_positive_definite() does unless S is usable.
  static std::unique_ptr<Eigenpairs> of(const tile::Matrix& h, const tile::Matrix* s, bool is_distributed);

  /// Collective: the sum of weights[k] c_k c_k^T, with a weight for each value.
  [[nodiscard]] virtual tile::Matrix sum(std::span<const double> weights) = 0;
  /// Collective: visits those of this rank's sectors, which must have been dealt out. `s` is the same again.
  virtual void for_each_state(const tile::Matrix* s, const StateVisitor& visit) = 0;

  std::vector<double> values;  ///< Sector after sector, ascending in each, and the same on every rank.

 protected:
  double inverse_trace = 0;  ///< The greatest of S^-1 in any sector, or infinity if one has no Cholesky factor.
};

}  // namespace ldm::function::eigen
