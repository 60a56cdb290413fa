#pragma once

#include "function/choice.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"

namespace ldm::solver {

inline constexpr const char* degeneracy_warning =
    "the Fermi level is degenerate, and its states share their electrons equally; a self-consistent loop may so miss a "
    "lower state of broken symmetry, which a small perturbation of H lets it find";

/// The caller's side of an ordinary problem.
struct Frame {
  Basis* basis = nullptr;  ///< If it is set, the problem's H is in the caller's basis.
  bool want_orthogonal = false;
  bool want_weighted = false;
  /// If it is set, P and W are wanted only where it is not zero, which takes in all entries of H and S.
  const Matrix* wanted = nullptr;
  tile::Pattern pattern = {};  ///< Of the same entries.

  [[nodiscard]] Matrix kept(Matrix a) const { return pattern && !a.empty() ? pattern.restricted(a) : std::move(a); }
  [[nodiscard]] double kept_norm(const Matrix& a) const { return pattern ? pattern.restricted(a).norm() : a.norm(); }
  void keep_wanted(Solution& solution) const {
    for (Matrix* a : {basis != nullptr ? &solution.density : &solution.q, &solution.weighted}) *a = kept(std::move(*a));
  }
};

using function::Forecast;

/// A way to solve the problem without its penalty and support. It may keep what serves a neighbouring problem.
class OrdinaryMethod {
 public:
  virtual ~OrdinaryMethod() = default;

  [[nodiscard]] virtual MatrixFunction kind() const = 0;
  virtual Forecast forecast(const Problem& problem, const Frame& frame) = 0;
  /// Empty, or what function::Candidate::look_closer takes.
  virtual std::function<Forecast()> closer_forecast(const Problem& /*problem*/, const Frame& /*frame*/) { return {}; }
  /// After its forecasts: P, W on request, mu, the energies, their errors and the evidence for those.
  virtual Solution solve(const Problem& problem, const Frame& frame) = 0;
};

/// Exact to round-off, whatever the tolerances.
std::unique_ptr<OrdinaryMethod> diagonalisation();
/// Whether its forecast beats any other, so that the order of the rows does not matter.
bool is_quick_to_diagonalise(const tile::Space& space, bool has_overlap);

/// Expands in polynomials, measures the error against H and S themselves, and goes again more closely until that meets
/// the tolerances.
std::unique_ptr<OrdinaryMethod> expansion();

/// Sums selected inverses of H - z S over the poles z of a rational function. It needs no gap at a temperature, but
/// gives only the entries that are wanted.
std::unique_ptr<OrdinaryMethod> pole_expansion();

}  // namespace ldm::solver
