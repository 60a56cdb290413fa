#pragma once

#include <algorithm>
#include <cmath>

namespace ldm::solver {

/// Chooses the Douglas-Rachford penalty r. A large r pulls P and Q together quickly, and a small one lets Q travel
/// quickly. Every rule here is free of units, and the waits grow, so that r settles.
class PenaltyControl {
 public:
  /// `unit` is the problem's energy scale.
  explicit PenaltyControl(double unit) : unit_(unit) {}

  /// The best r for a quadratic is the geometric mean of its least and greatest curvatures.
  static double initial(double unit, double least_curvature) {
    return std::clamp(2.5 * std::sqrt(unit * least_curvature), 0.4 * unit, 3 * unit);
  }

  /// A solve ends on a large r, for its last digits of feasibility. After it, Q has to travel again.
  static double loosened(double r, double unit) { return std::max(0.3 * r, std::min(r, 4 * unit)); }

  /// The next r. `outside` and `inside` are the norms of P - Q off and on the support of Q. `feasible` says that P
  /// and Q are already as close as the tolerance needs.
  double next(double r, double outside, double inside, bool feasible);

 private:
  double unit_;
  double log_ratio_ = 0;
  int seen_ = 0;
  int wait_ = 4;
};

}  // namespace ldm::solver
