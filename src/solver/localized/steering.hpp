#pragma once

#include "solver/localized/certificate_schedule.hpp"
#include "solver/localized/iteration_log.hpp"

namespace ldm::solver {

/// All that the Douglas-Rachford iteration leaves open: how closely to compute each P, when to stop, and the next r.
/// docs/steering.md gives the outline.
class Steering {
 public:
  /// The arguments must outlive it. `unit` is the energy scale of r.
  Steering(const Problem& problem, function::Functions& functions, Splitting& state, IterationLog& log, double unit);

  /// For the next P.
  [[nodiscard]] const function::Request& request() const { return request_; }
  [[nodiscard]] double relaxation() const;

  /// Logs the iteration that made `p` from `a`. Gives the solution, which takes `p`, or sets up the next one.
  std::optional<Solution> judge(const Matrix& a, function::Density& p, const Splitting::Sums& sums);
  /// It has ended on a support after a few certificates, or has seen that the support binds, and another must go on.
  [[nodiscard]] bool hands_over() const { return hands_over_; }

 private:
  void prepare(function::Accuracy accuracy, double r);
  [[nodiscard]] bool support_binds(const Estimate& now) const;

  const Problem& problem_;
  function::Functions& functions_;
  Splitting& state_;
  IterationLog& log_;
  double unit_;
  ResidualBalancing balancing_;
  CertificateSchedule schedule_;
  function::Request request_;
  int certificates_ = 0;
  bool hands_over_ = false;
};

}  // namespace ldm::solver
