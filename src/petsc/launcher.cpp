#include "petsc/launcher.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <optional>
#include <string_view>

#include "petsc/comm.hpp"

namespace ldm::petsc {
namespace {

std::string_view variable(const char* name) {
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
  constexpr std::string_view times = "(x";
  std::string_view list = variable("SLURM_STEP_TASKS_PER_NODE");
  int nodes_before = leading_number(variable("SLURM_NODEID")).value_or(0);
  while (!list.empty()) {
    const std::string_view item = list.substr(0, list.find(','));
    const std::size_t repeat = item.find(times);
    nodes_before -= repeat == item.npos ? 1 : leading_number(item.substr(repeat + times.size())).value_or(1);
    if (nodes_before < 0) return leading_number(item);
    list.remove_prefix(std::min(item.size() + 1, list.size()));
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

}  // namespace

int ranks_sharing_node(MPI_Comm comm) {
  const int inside = size(NodeComm(comm));
  const int outside = std::max(size(MPI_COMM_WORLD) - size(comm), 0);
  return std::clamp(announced_ranks_on_node().value_or(inside), inside, inside + outside);
}

}  // namespace ldm::petsc
