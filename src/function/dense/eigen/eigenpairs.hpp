#pragma once

#include <span>
#include <vector>

#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// What stands behind an Eigensystem: the solutions of H c = e S c, with C^T S C = I.
class Eigenpairs {
 public:
  virtual ~Eigenpairs() = default;

  /// Sector after sector, ascending in each, and the same on every rank.
  [[nodiscard]] virtual const std::vector<double>& values() const = 0;

  /// Collective: the sum of weights[k] c_k c_k^T over the first vectors, as many as there are weights.
  [[nodiscard]] virtual tile::Matrix sum(std::span<const double> weights) = 0;
};

}  // namespace ldm::function::eigen
