#include "petsc/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>

namespace ldm::petsc {

std::vector<ControlGroup> control_groups(const std::string& controller, const std::string& root) {
  std::vector<ControlGroup> groups;
  std::ifstream list(root + "/proc/self/cgroup");
  // A line is NUMBER:CONTROLLER,CONTROLLER:PATH.
  for (std::string line; std::getline(list, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const bool is_unified = second == first + 1;
    if (!is_unified &&
        (',' + line.substr(first + 1, second - first - 1) + ',').find(',' + controller + ',') == std::string::npos)
      continue;
    const std::string mount = root + "/sys/fs/cgroup" + (is_unified ? "" : "/" + controller);
    for (std::string path = line.substr(second + 1);; path.resize(path.rfind('/'))) {
      groups.push_back({mount + path, is_unified});
      if (!path.starts_with('/')) break;
    }
  }
  return groups;
}

std::optional<double> number_in(const std::string& path, const std::string& key) {
  std::ifstream file(path);
  std::string word;
  while (word != key && file >> word) {
  }
  double value = 0;
  if (file >> value) return value;
  return std::nullopt;
}

double core_quota(const std::string& root) {
  double cores = std::numeric_limits<double>::infinity();
  for (const auto& [folder, is_unified] : control_groups("cpu", root)) {
    double quota = 0;
    double period = 0;
    if (is_unified) {
      std::ifstream(folder + "/cpu.max") >> quota >> period;
    } else {
      quota = number_in(folder + "/cpu.cfs_quota_us").value_or(0);
      period = number_in(folder + "/cpu.cfs_period_us").value_or(0);
    }
    if (quota > 0 && period > 0) cores = std::min(cores, std::ceil(quota / period));
  }
  return cores;
}

}  // namespace ldm::petsc
