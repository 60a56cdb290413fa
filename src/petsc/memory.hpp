#pragma once

#include <petscsys.h>

namespace ldm::petsc {

/// Collective: the bytes that `ulimit -v` lets every rank still map, or infinity.
double free_address_space(MPI_Comm comm);

/// Collective: the bytes that each rank may still take, if the job's ranks on a node share its free memory equally.
/// It heeds control groups (which SLURM and containers use) and `ulimit -v`, and is the least over all ranks.
double available_bytes_per_rank(MPI_Comm comm);

/// Collective: the sum of the ranks' peak resident sizes.
double peak_resident_bytes(MPI_Comm comm);

}  // namespace ldm::petsc
