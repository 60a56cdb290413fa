#pragma once

#include <petscsys.h>

#include <map>
#include <set>
#include <string>

namespace ldm::petsc {

/// Collective: how many ranks share this rank's node. Those outside `comm` count too, since they may be solving at the
/// same time. They cannot be asked, so their number is LDM_RANKS_PER_NODE, or else what the MPI launcher says.
int ranks_sharing_node(MPI_Comm comm);

/// Whether an MPI launcher or srun started this process.
bool was_launched();

/// Whether this is a task of a SLURM step that offers MPI no way to find the others.
bool is_in_step_without_pmi();

/// Whether the launcher's variables were inherited from a rank, and so are not meant for this process.
bool is_child_of_rank();

/// Ends all ranks, once the launcher has taken what this one wrote to stderr. MPICH's would drop it.
[[noreturn]] void abort_ranks(MPI_Comm comm, int status);

/// Of the environment.
std::set<std::string> variable_names();

/// While it lives, MPI_Init sees no launcher, and makes a world of this process alone. It would otherwise abort.
class HiddenLauncher {
 public:
  HiddenLauncher();
  ~HiddenLauncher();
  HiddenLauncher(HiddenLauncher&&) = delete;

 private:
  std::map<std::string, std::string> hidden_;
};

}  // namespace ldm::petsc
