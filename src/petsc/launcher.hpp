#pragma once

#include <petscsys.h>

namespace ldm::petsc {

/// Collective: how many ranks share this rank's node. Those outside `comm` count too, since they may be solving at the
/// same time. They cannot be asked, so their number is LDM_RANKS_PER_NODE, or else what the MPI launcher says.
int ranks_sharing_node(MPI_Comm comm);

}  // namespace ldm::petsc
