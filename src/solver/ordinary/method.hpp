#pragma once

#include "function/choice.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::solver {

inline constexpr const char* degeneracy_warning =
    "the Fermi level is degenerate, and its states share their electrons equally; a self-consistent loop may so miss a "
    "lower state of broken symmetry, which a small perturbation of H lets it find";

/// The entries at which P and W are wanted, if not all are. They take in all those of H and S.
struct Wanted {
  Mat entries = nullptr;
  Mat hamiltonian = nullptr;  ///< The caller's, like the overlap, which may be null.
  Mat overlap = nullptr;
  const tile::Layout* layout = nullptr;
};

/// The caller's side of an ordinary problem.
struct Frame {
  Basis* basis = nullptr;  ///< If it is set, the problem's H is in the caller's basis.
  bool want_orthogonal = false;
  bool want_weighted = false;
  std::optional<Wanted> wanted = std::nullopt;
  mutable tile::Pattern packed = {};  ///< Of the wanted entries, once a method that works on tiles has asked.

  /// Collective.
  [[nodiscard]] const tile::Pattern& pattern() const {
    if (wanted && !packed) packed = tile::Pattern::of(wanted->layout->pack(wanted->entries));
    return packed;
  }
  [[nodiscard]] double kept_norm(const Matrix& a) const { return wanted ? pattern().restricted(a).norm() : a.norm(); }
  void keep_wanted(Solution& solution) const {
    for (Matrix* a : {basis != nullptr ? &solution.density : &solution.q, &solution.weighted}) {
      if (wanted && !a->empty()) *a = pattern().restricted(*a);
    }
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

/// Solves ordinary problems by the fastest method that their paths allow. The next takes over from one that proves
/// slower, or that fails.
class Chooser {
 public:
  Chooser();

  /// The problem's penalty and support are left out.
  Solution solve(Problem problem, const Frame& frame = {});

 private:
  std::vector<std::unique_ptr<OrdinaryMethod>> methods_;
};

}  // namespace ldm::solver
