#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// What stands behind an Eigensystem: the solutions of H c = e S c, with C^T S C = I.
class Eigenpairs {
 public:
  virtual ~Eigenpairs() = default;

  /// Collective; `s` may be null. Either the sectors are dealt out, and each rank diagonalises its own, or all ranks
  /// diagonalise one sector after another. Throws what require_positive_definite() does unless S is usable.
  static std::unique_ptr<Eigenpairs> of(const tile::Matrix& h, const tile::Matrix* s, bool is_distributed);

  /// Sector after sector, ascending in each, and the same on every rank.
  [[nodiscard]] virtual const std::vector<double>& values() const = 0;

  /// Collective: the sum of weights[k] c_k c_k^T, with a weight for each value.
  [[nodiscard]] virtual tile::Matrix sum(std::span<const double> weights) = 0;

 protected:
  double inverse_trace = 0;  ///< The greatest of S^-1 in any sector, or infinity if one has no Cholesky factor.
};

}  // namespace ldm::function::eigen
