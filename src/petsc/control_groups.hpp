#pragma once

#include <optional>
#include <string>
#include <vector>

/// Linux's control groups, through which SLURM and containers set their limits. Only tests give a `root`.
namespace ldm::petsc {

struct ControlGroup {
  std::string folder;
  bool is_unified;  ///< Of version 2, whose files have other names.
};

/// This process's groups for a controller, and all their ancestors, since a limit may sit on any.
std::vector<ControlGroup> control_groups(const std::string& controller, const std::string& root = "");

/// The number that follows `key` in a file, or its first word if `key` is empty.
std::optional<double> number_in(const std::string& path, const std::string& key = "");

/// The cores' worth of time that this process is given, or infinity.
double core_quota(const std::string& root = "");

}  // namespace ldm::petsc
