#include "petsc/memory.hpp"

#include <dlfcn.h>
#include <sys/resource.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <vector>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/launcher.hpp"
#include "petsc/threads.hpp"

namespace ldm::petsc {
namespace {

struct ControlGroup {
  std::string folder;
  bool is_unified;  ///< Of version 2, whose files have other names.
};

/// This process's groups for a controller, and all their ancestors, since a limit may sit on any.
std::vector<ControlGroup> control_groups(const std::string& controller, const std::string& root = "") {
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

double free_on_node() {
  double bytes = 1024 * number_in("/proc/meminfo", "MemAvailable:").value_or(std::numeric_limits<double>::infinity());
  for (const auto& [folder, is_unified] : control_groups("memory")) {
    const auto limit = number_in(folder + (is_unified ? "/memory.max" : "/memory.limit_in_bytes"));
    const auto used = number_in(folder + "/memory.stat", is_unified ? "anon" : "total_rss");
    if (limit) bytes = std::min(bytes, *limit - used.value_or(0));
  }
  return bytes;
}

/// What `ulimit -v` leaves. OpenBLAS maps a buffer for each thread at its first call, and never returns if it cannot.
/// So those are mapped here, and the result is negative if they do not fit.
double free_addresses(int threads) {
  constexpr double buffer_bytes = 1.4e8;
  static auto* const take = reinterpret_cast<void* (*)(int)>(dlsym(RTLD_DEFAULT, "blas_memory_alloc"));
  static auto* const give_back = reinterpret_cast<void (*)(void*)>(dlsym(RTLD_DEFAULT, "blas_memory_free"));
  static int mapped = 0;
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
    return std::numeric_limits<double>::infinity();
  const double bytes = static_cast<double>(limit.rlim_cur) -
                       1024 * number_in("/proc/self/status", "VmSize:").value_or(0) -
                       buffer_bytes * std::max(threads - mapped, 0);
  if (take != nullptr && threads > mapped && bytes >= 0) {
    std::vector<void*> buffers(mapped = threads);
    std::ranges::generate(buffers, [] { return take(0); });
    std::ranges::for_each(buffers, give_back);
  }
  return bytes;
}

}  // namespace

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

double available_bytes_per_rank(MPI_Comm comm) {
  const double bytes = free_on_node() / ranks_sharing_node(comm);
  const double addresses = min(comm, free_addresses(default_threads(comm)));
  if (addresses < 0)
    throw run_error("ulimit -v leaves no room for the buffers of BLAS; raise it by {:.2g} GB or more",
                    -addresses / 1e9);
  return std::min(min(comm, bytes), addresses);
}

void require_countable(std::string_view source, double count, std::string_view items, std::string_view mend) {
  if (count < static_cast<double>(std::numeric_limits<PetscInt>::max())) return;
  throw input_error("{}: {:.3g} {} are more than PetscInt can count; use {}{}a PETSc built with 64-bit indices", source,
                    count, items, mend, mend.empty() ? "" : ", or ");
}

void require_room_for_aij(MPI_Comm comm, std::string_view source, double local_rows, double local_entries) {
  constexpr double bytes_per_row = 12 * sizeof(PetscInt);
  // On several ranks, the entries in other ranks' columns are held twice for a moment.
  const double bytes_per_entry = (sizeof(double) + sizeof(PetscInt)) * (size(comm) > 1 ? 2.0 : 1.0);
  require_countable(source, max(comm, local_entries), "entries a rank", "more ranks");
  const double needed = max(comm, bytes_per_entry * local_entries + bytes_per_row * local_rows);
  if (const double available = available_bytes_per_rank(comm); needed > available) {
    throw input_error("{}: the matrix needs {:.3g} GB of memory a rank, and {:.3g} GB is free; use more nodes", source,
                      needed / 1e9, available / 1e9);
  }
}

double peak_resident_bytes(MPI_Comm comm) {
  // Not getrusage, since Linux counts in it the peak of the process that started this one.
  return sum(comm, 1024 * number_in("/proc/self/status", "VmHWM:").value_or(0));
}

}  // namespace ldm::petsc
