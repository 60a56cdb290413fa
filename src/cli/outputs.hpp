#pragma once

#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"

namespace ldm::cli {

/// The files of `ldm solve`. They replace the old ones together, and one that fails costs no other. All is collective.
class Outputs {
 public:
  /// Refuses, before the solve, the matrices that the disk cannot hold.
  explicit Outputs(const LoadedProblem& problem);

  void add_arrays(const Result& result, bool spinors);
  /// Adds the report, if one is asked for, and puts all files in place.
  void finish(const std::function<std::string()>& report);
  /// Each says what failed, and where the content went instead.
  [[nodiscard]] const std::vector<std::string>& failures() const { return failures_; }

 private:
  /// True if the file of the option was written under its own name. There is one for each of the `sectors`, if any.
  bool add(const char* option, const std::function<void(const std::string& path)>& write, std::size_t sectors = 0);

  bool is_complex_;
  io::OutputSet set_{PETSC_COMM_WORLD};
  std::vector<std::string> failures_;
};

}  // namespace ldm::cli
