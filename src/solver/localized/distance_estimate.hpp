#pragma once

#include "solver/localized/splitting_certificate.hpp"

namespace ldm::solver {

/// Extrapolates a sequence of step sizes, to tell how far an iteration still has to go.
class StepHistory {
 public:
  /// Fewer tell nothing.
  static constexpr int least_steps = 4;

  void add(double size) { sizes_.push_back(size); }
  [[nodiscard]] int count() const { return static_cast<int>(sizes_.size()); }

  /// The size of the last steps. It is the largest of a few once there are many, because steps flicker.
  [[nodiscard]] double last() const { return size_at(count() - 1); }

  /// The sum of the steps to come, in units of the last one, if they go on shrinking no faster than lately.
  [[nodiscard]] double remaining() const;

 private:
  [[nodiscard]] double size_at(int index) const;

  std::vector<double> sizes_;
};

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
