#pragma once

#include "solver/localized/iteration_log.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// Steering for a support that binds, where no fixed r serves: a large one makes Q valid, and a small one moves the
/// dual. So r sweeps up and down, and the best bounds are kept, whichever iterations they came from.
class Sweeps {
 public:
  /// The references must outlive it. `start` is valid, and has its bounds.
  Sweeps(const Problem& problem, function::Functions& functions, Splitting& state, IterationLog& log, double unit,
         Solution start);

  [[nodiscard]] const function::Request& request() const { return request_; }
  [[nodiscard]] static double relaxation();
  std::optional<Solution> judge(const Matrix& a, const function::Density& p, const Splitting::Sums& sums);

 private:
  /// An iterate, and an estimate of its relative distance from the minimiser.
  struct Anchor {
    Matrix q;
    double error = 1;
  };

  void prepare(double r, double residual);
  void improve_upper_bound(const function::Density& p, double residual);
  void improve_lower_bound(const Matrix& a, const function::Density& p);
  [[nodiscard]] double distance(const Matrix& a, const Matrix& b) const;
  void estimate_matrix_error();
  void turn();

  const Problem& problem_;
  function::Functions& functions_;
  Splitting& state_;
  IterationLog& log_;
  function::Request request_;
  Solution best_;

  tile::Interval range_;  ///< Of r.
  double pace_;           ///< Iterations for a factor of e in r.
  bool is_rising_ = true;
  int iterations_ = 0;
  double excess_per_residual_ = 0;  ///< What making Q valid cost, when that was last done.
  std::array<Matrix, 2> at_turns_;  ///< Q at the last bottom and the last top.
  Anchor anchor_;
};

}  // namespace ldm::solver
