#pragma once

#include <optional>
#include <string>

#include "cli/problem.hpp"
#include "io/checkpoint.hpp"
#include "ldm/solver.hpp"

namespace ldm::cli {

/// Runs a solve as the options -monitor, -checkpoint, -checkpoint_interval and -restart ask, and stops it on a signal.
class Supervisor {
 public:
  Supervisor();

  /// Collective.
  Result solve(const LoadedProblem& problem, const Options& options);
  /// Collective: writes a checkpoint, if one is asked for. After a solve it does so only for one that has converged.
  void save(int iteration);
  /// The file from which the solve can go on, if one was written.
  [[nodiscard]] std::optional<std::string> saved() const { return has_saved_ ? checkpoint_ : std::nullopt; }
  /// The first failure to save, which has been printed.
  [[nodiscard]] const std::optional<std::string>& save_failure() const { return save_failure_; }

 private:
  bool after_iteration(const Progress& progress);
  void show(const Progress& progress);

  std::optional<Solver> solver_;
  bool monitor_;
  std::optional<std::string> checkpoint_;
  double interval_;
  io::checkpoint::Fingerprint fingerprint_{};
  bool has_saved_ = false;
  std::optional<std::string> save_failure_;
  bool has_shown_ = false;
  double started_ = 0;
  double next_show_ = 0;
  double next_save_ = 0;
};

}  // namespace ldm::cli
