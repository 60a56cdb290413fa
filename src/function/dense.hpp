#pragma once

#include <optional>
#include <string>

#include "function/functions.hpp"

namespace ldm::function {

/// Matrix functions by a full diagonalisation through SLEPc. Every rank diagonalises the whole matrix, and then forms
/// its own rows of the result.
class Dense final : public Functions {
 public:
  /// Collective: why matrices of this space cannot be diagonalised here, if they cannot. See make_functions().
  static std::optional<std::string> obstacle(const tile::Space& space, double full_matrices);

  Density density(const Matrix& a, const Request& request) override;
  void confirm(const Matrix& /*a*/, const Request& /*request*/, Density& /*density*/) override {}
  double lowest_sum(const Matrix& a, double occupied, double mu, double allowed) override;
  Matrix inverse_root(const Matrix& s, double accuracy) override;
  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override;
  [[nodiscard]] MatrixFunction used() const override { return MatrixFunction::dense; }
};

}  // namespace ldm::function
