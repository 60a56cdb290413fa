#pragma once

#include "solver/localized/minimiser.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// All that the Douglas-Rachford iteration leaves open: how closely to compute each P, when to stop, and the next r.
/// docs/steering.md gives the outline.
class Steering {
 public:
  Steering(const Job& job, Splitting& state)
      : problem_(job.problem), functions_(job.functions), log_(job.log), state_(state) {}
  virtual ~Steering() = default;

  /// For the next P.
  [[nodiscard]] const function::Request& request() const { return request_; }
  [[nodiscard]] virtual double relaxation() const = 0;
  /// Logs the iteration that made `p` from `a`. Gives the solution, which may take `p`, or sets up the next one.
  virtual std::optional<Solution> judge(const Matrix& a, function::Density& p, const Splitting::Sums& sums) = 0;

  /// It has ended on a support after a few certificates, or has seen that the support binds, and another must go on.
  bool hands_over = false;

 protected:
  const Problem& problem_;
  function::Functions& functions_;
  IterationLog& log_;
  Splitting& state_;
  function::Request request_;
};

/// The references must outlive them. `unit` is the energy scale of r, and `start` is valid and has its bounds.
std::unique_ptr<Steering> balanced_steering(const Job& job, Splitting& state, double unit);
std::unique_ptr<Steering> sweeping_steering(const Job& job, Splitting& state, double unit, Solution start);

}  // namespace ldm::solver
