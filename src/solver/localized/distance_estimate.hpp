#pragma once

#include "solver/localized/estimate.hpp"
#include "solver/localized/step_history.hpp"

namespace ldm::solver {

/// How far the sparse iterate still is from the minimiser, in the Frobenius norm, going by the residuals so far.
class DistanceEstimate {
 public:
  /// Takes one more iteration.
  double update(const Problem& problem, const Estimate& now, double r, double relaxation);

  /// How many times its own size the residual will still move Q, if it goes on falling as slowly as it does.
  [[nodiscard]] double stalled_move() const { return stalled_move_; }

 private:
  StepHistory dual_residuals_;  ///< They do not jump when r does, as the steps of Q would.
  StepHistory residuals_;
  std::vector<double> step_shares_;  ///< The part of each residual that moved Q.
  double stalled_move_ = 0;
};

}  // namespace ldm::solver
