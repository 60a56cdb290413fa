#include "petsc/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <limits>
#include <optional>
#include <string>

#include "petsc/comm.hpp"
#include "petsc/control_groups.hpp"
#include "petsc/launcher.hpp"

namespace ldm::petsc {
namespace {

double free_on_node() {
  const auto kilobytes = number_in("/proc/meminfo", "MemAvailable:");
  double bytes = kilobytes ? 1024 * *kilobytes
                           : static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto& [folder, is_unified] : control_groups("memory")) {
    const auto limit = number_in(folder + (is_unified ? "/memory.max" : "/memory.limit_in_bytes"));
    const auto used = number_in(folder + "/memory.stat", is_unified ? "anon" : "total_rss");
    if (limit) bytes = std::min(bytes, *limit - used.value_or(0));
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
