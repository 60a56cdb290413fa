#pragma once

#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"

namespace ldm::solver {

/// The caller's side of an ordinary problem.
struct Frame {
  Basis* basis = nullptr;  ///< If it is set, the problem's H is in the caller's basis.
  bool want_orthogonal = false;
  bool want_weighted = false;
};

/// What a method expects to take, on typical cores with one thread a rank.
struct Forecast {
  double seconds = 0;
  /// If it is positive, `seconds` is only a floor, and the cost shows in the first of about so many tile products.
  double products = 0;
};

/// A way to solve the problem without its penalty and support. It may keep what serves a neighbouring problem.
class OrdinaryMethod {
 public:
  virtual ~OrdinaryMethod() = default;

  [[nodiscard]] virtual MatrixFunction kind() const = 0;
  virtual Forecast forecast(const Problem& problem, const Frame& frame) = 0;
  /// P, W on request, mu, the energies, their errors and the evidence for those.
  virtual Solution solve(const Problem& problem, const Frame& frame) = 0;
};

/// Exact to round-off, whatever the tolerances.
std::unique_ptr<OrdinaryMethod> diagonalisation();
/// Whether its forecast beats any other, so that the order of the rows does not matter.
bool is_quick_to_diagonalise(const tile::Space& space, bool has_overlap);

/// Expands in polynomials, measures the error against H and S themselves, and goes again more closely until that meets
/// the tolerances.
std::unique_ptr<OrdinaryMethod> expansion();

}  // namespace ldm::solver
