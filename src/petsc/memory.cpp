#include "petsc/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <optional>
#include <string>

#include "petsc/comm.hpp"
#include "petsc/launcher.hpp"

namespace ldm::petsc {
namespace {

/// The number that follows `key` in a file, or its first word if `key` is empty.
std::optional<double> number_in(const std::string& path, const std::string& key = "") {
  std::ifstream file(path);
  std::string word;
  while (word != key && file >> word) {
  }
  double value = 0;
  if (file >> value) return value;
  return std::nullopt;
}

double free_on_node() {
  const auto kilobytes = number_in("/proc/meminfo", "MemAvailable:");
  double bytes = kilobytes ? 1024 * *kilobytes
                           : static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    // A limit may sit on any ancestor of this process's group.
    for (std::string group = line.substr(line.rfind(':') + 1) + "/"; !group.empty(); group.resize(group.rfind('/'))) {
      const std::string folder =
          (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory") + group.substr(0, group.rfind('/'));
      const auto limit = number_in(folder + (unified ? "/memory.max" : "/memory.limit_in_bytes"));
      const auto used = number_in(folder + "/memory.stat", unified ? "anon" : "total_rss");
      if (limit) bytes = std::min(bytes, *limit - used.value_or(0));
    }
  }
  return bytes;
}

}  // namespace

double free_address_space(MPI_Comm comm) {
  rlimit limit{};
  double bytes = std::numeric_limits<double>::infinity();
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    bytes = static_cast<double>(limit.rlim_cur) - 1024 * number_in("/proc/self/status", "VmSize:").value_or(0);
  }
  return min(comm, bytes);
}

double available_bytes_per_rank(MPI_Comm comm) {
  const double bytes = free_on_node() / ranks_sharing_node(comm);
  return min(comm, std::min(bytes, free_address_space(comm)));
}

double peak_resident_bytes(MPI_Comm comm) {
  // getrusage is the second choice, since Linux counts in it the peak of the process that started this one.
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return sum(comm, 1024 * number_in("/proc/self/status", "VmHWM:").value_or(static_cast<double>(usage.ru_maxrss)));
}

}  // namespace ldm::petsc
