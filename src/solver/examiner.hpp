#pragma once

#include <vector>

#include "solver/convergence.hpp"
#include "solver/estimate.hpp"

namespace ldm::solver {

/// Decides when a Douglas-Rachford iterate is worth a certificate, makes it, and learns from one that falls short.
class Examiner {
 public:
  Examiner(const Problem& problem, function::Functions& functions) : problem_(problem), functions_(functions) {}

  void observe(const Estimate& now, const function::Density& p, double r, double step);

  /// This iterate may well pass.
  [[nodiscard]] bool promising() const { return promising_; }
  /// How accurate the next P must be. With `last`, it is examined whatever it is like.
  [[nodiscard]] function::Accuracy accuracy_needed(const Estimate& now, bool last) const;
  /// P and Q are as close as the tolerance needs.
  [[nodiscard]] bool feasible() const { return feasible_; }
  /// A band narrower than the solution converges too slowly to wait for. It gets a share of the iterations allowed.
  [[nodiscard]] bool hopeless(int iterations_left) const;

  Solution examine(const Estimate& now, const function::Density& p, const Splitting& state);

 private:
  [[nodiscard]] double estimate_matrix_error(const Estimate& now, const function::Density& p, double r,
                                             double step) const;
  [[nodiscard]] bool energy_has_settled(const Estimate& now) const;
  [[nodiscard]] bool gapless(const function::Density& p) const { return std::isinf(problem_.beta) && p.gap == 0; }
  double lower_bound(const Estimate& now, const function::Density& p, const Splitting& state);

  const Problem& problem_;
  function::Functions& functions_;
  Steps pulls_;  ///< r times the step of Q, which does not jump when r does.
  std::vector<double> objectives_;
  double last_residual_ = infinity;
  double matrix_error_ = infinity;
  double shortfall_ = infinity;  ///< The worst ratio of an error to its tolerance.
  bool feasible_ = false;
  bool in_sight_ = false;  ///< The next iterate may be promising.
  bool promising_ = false;

  // After a certificate that fell short, the next waits for one of these.
  double due_residual_ = infinity;
  int due_iteration_ = 0;
  double slack_share_ = 0;  ///< Without a gap: how much of the slack has proved real.
};

}  // namespace ldm::solver
