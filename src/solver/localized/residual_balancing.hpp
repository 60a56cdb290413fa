#pragma once

namespace ldm::solver {

/// Chooses the splitting parameter r by residual balancing (He, Yang and Wang). A large r pulls P and Q together
/// quickly, and a small one lets Q travel quickly. Every rule here is free of units, and the waits grow, so that r
/// settles.
class ResidualBalancing {
 public:
  /// What the tolerances still ask for.
  enum class Need {
    both,
    feasibility,  ///< Q is near enough to the minimiser, but not to P.
    travel,       ///< The other way round.
  };

  /// `unit` is the problem's energy scale.
  explicit ResidualBalancing(double unit) : unit_(unit) {}

  /// The best r for a quadratic is the geometric mean of its least and greatest curvatures. `gap` is the part of the
  /// least that the levels give, and `softness` the rest.
  static double initial(double unit, double gap, double softness);
  /// A solve ends on a large r, for its last digits of feasibility. After it, Q has to travel again: a little way for
  /// a neighbouring problem, or far.
  static double for_neighbour(double r, double unit);
  static double for_travel(double r, double unit);
  /// The greatest next r that a thermal series can follow, given the Density::series_length at this one.
  static double affordable(double r, double unit, double series_length);

  /// The next r, from the norms of P - Q off and on the support of Q, and the gap of the levels if they have one.
  double next(double r, double off_support, double on_support, double gap, Need need);

 private:
  static constexpr int first_wait = 4;

  double unit_;
  double log_ratio_ = 0;
  int seen_ = 0;
  int wait_ = first_wait;
};

}  // namespace ldm::solver
