#pragma once

#include <petscsys.h>

#include <cstddef>
#include <functional>

namespace ldm::petsc {

/// The cores that this process may use: those it is bound to, within the quota of its control group.
int own_cores();

/// Collective: own_cores(), or this rank's share of them if ranks of its node are bound to the same ones.
int cores_per_rank(MPI_Comm comm);

/// Collective: OMP_NUM_THREADS; else 1 under an MPI launcher; else all cores. It is at most cores_per_rank().
int default_threads(MPI_Comm comm);

/// Calls body(task, thread) for each task below `tasks`, on up to `threads` threads numbered from zero. Tasks start in
/// ascending order. `body` must not call MPI or PETSc. If it throws, the tasks not yet started are left out, and the
/// caller gets the exception. No OpenMP setting is changed.
void parallel_for(int threads, std::size_t tasks, const std::function<void(std::size_t task, int thread)>& body);

}  // namespace ldm::petsc
