#include "petsc/launcher.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <optional>
#include <sstream>
#include <string_view>
#include <thread>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::petsc {
namespace {

std::string variable(const char* name) {
  const char* text = std::getenv(name);
  return text != nullptr ? text : "";
}

std::optional<int> leading_number(std::string_view text) {
  int value = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), value).ec != std::errc{}) return std::nullopt;
  return value;
}

/// SLURM lists the tasks of a step node by node: "2(x3),1" is three nodes with two, and then one with one.
std::optional<int> slurm_tasks_on_node() {
  std::istringstream list(variable("SLURM_STEP_TASKS_PER_NODE"));
  int nodes_before = leading_number(variable("SLURM_NODEID")).value_or(0);
  for (std::string item; std::getline(list, item, ',');) {
    const std::size_t times = item.find('x');
    nodes_before -= times == item.npos ? 1 : leading_number(item.substr(times + 1)).value_or(1);
    if (nodes_before < 0) return leading_number(item);
  }
  return std::nullopt;
}

std::optional<int> announced_ranks_on_node() {
  // The user's; Open MPI's; that of MPICH and Intel MPI. Under their launchers, SLURM's step holds only daemons.
  for (const char* name : {"LDM_RANKS_PER_NODE", "OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"}) {
    if (const auto count = leading_number(variable(name))) return count;
  }
  return slurm_tasks_on_node();
}

/// Open MPI's; PMIx's; that of MPICH, Intel MPI and SLURM's PMI.
constexpr std::array rank_variables{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"};

bool has_rank() {
  return std::ranges::any_of(rank_variables, [](const char* name) { return !variable(name).empty(); });
}

/// Open MPI sets some of a launcher's variables itself, when it starts without one. The kernel keeps the first ones.
bool started_with(pid_t process, std::span<const char* const> names) {
  std::ifstream file(fmt::format("/proc/{}/environ", process));
  for (std::string entry; std::getline(file, entry, '\0');) {
    if (std::ranges::find(names, entry.substr(0, entry.find('='))) != names.end()) return true;
  }
  return false;
}

bool has_loaded_mpi(pid_t process) {
  std::ifstream maps(fmt::format("/proc/{}/maps", process));
  for (std::string line; std::getline(maps, line);) {
    if (line.find("/libmpi.so") != std::string::npos || line.find("/libmpich.so") != std::string::npos) return true;
  }
  return false;
}

}  // namespace

bool was_launched() {
  static const bool found = started_with(getpid(), rank_variables) || !variable("SLURM_STEP_ID").empty();
  return found;
}

bool is_in_step_without_pmi() { return !variable("SLURM_STEP_ID").empty() && !has_rank(); }

/// Shells may stand between the two, and the search ends at the launcher.
bool is_child_of_rank() {
  for (pid_t above = getppid(); has_rank() && above > 0;
       above = static_cast<pid_t>(number_in(fmt::format("/proc/{}/status", above), "PPid:").value_or(0))) {
    if (has_loaded_mpi(above)) return true;
    if (!started_with(above, rank_variables)) break;
  }
  return false;
}

void abort_ranks(MPI_Comm comm, int status) {
  constexpr std::chrono::milliseconds pause(10);
  constexpr int most_pauses = 100;
  std::fflush(stderr);
  int unread = 1;
  for (int pauses = 0; pauses < most_pauses && unread > 0; ++pauses) {
    if (ioctl(STDERR_FILENO, FIONREAD, &unread) != 0) unread = 0;
    std::this_thread::sleep_for(pause);
  }
  MPI_Abort(comm, status);
  std::_Exit(status);
}

std::set<std::string> variable_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) names.emplace(*entry, std::strcspn(*entry, "="));
  return names;
}

HiddenLauncher::HiddenLauncher() {
  for (const std::string& name : variable_names()) {
    for (const char* prefix : {"OMPI_", "ORTE_", "PMIX_", "PMI_", "SLURM_"}) {
      if (name.starts_with(prefix)) hidden_[name] = variable(name.c_str());
    }
  }
  for (const auto& [name, value] : hidden_) unsetenv(name.c_str());
}

HiddenLauncher::~HiddenLauncher() {
  for (const auto& [name, value] : hidden_) setenv(name.c_str(), value.c_str(), 1);
}

int ranks_sharing_node(MPI_Comm comm) {
  const int inside = size(NodeComm(comm));
  const int outside = std::max(size(MPI_COMM_WORLD) - size(comm), 0);
  return std::clamp(announced_ranks_on_node().value_or(inside), inside, inside + outside);
}

}  // namespace ldm::petsc
