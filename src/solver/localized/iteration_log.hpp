#pragma once

#include "ldm/solver.hpp"
#include "solver/problem/problem.hpp"

namespace ldm::solver {

/// Runs an iteration, given the problem in the orthogonal basis.
using Iteration = std::function<Solution(const Problem&)>;

/// Counts the iterations of one solve, and passes them to a monitor, which must answer alike on all ranks.
class IterationLog {
 public:
  IterationLog(Monitor monitor, int max_iterations) : monitor_(std::move(monitor)), limit_(max_iterations) {}

  /// Collective. Takes energies without the problem's offset. False if the monitor asks to stop.
  bool record(const Problem& problem, Progress progress);
  /// Gives the last iteration the bounds that were measured after it.
  void record_bounds(const Problem& problem, const Certificate& certificate);

  [[nodiscard]] int iterations() const { return static_cast<int>(history.size()); }
  [[nodiscard]] int iterations_left() const { return limit_ - iterations(); }

  std::vector<Progress> history;

 private:
  Monitor monitor_;
  int limit_;
};

/// While it lives, this thread's solves tell it at once if they expect to be slow. A Result's warnings come too late.
class Notices {
 public:
  explicit Notices(std::function<void(const std::string&)> listener);
  ~Notices();
  Notices(Notices&&) = delete;

  /// For a support at zero temperature. A listener hears only the first.
  static void if_slow(double seconds);

 private:
  std::function<void(const std::string&)> listener_;
  Notices* outer_;
};

}  // namespace ldm::solver
