#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "ldm/options.hpp"
#include "petsc/comm.hpp"

namespace ldm::petsc {

/// Collective: the least time that each action takes on the slowest rank. They take turns for about `seconds`, so
/// that a busy spell on the machine does not favour one of them.
inline std::vector<double> best_times(const std::vector<std::function<void()>>& actions, double seconds) {
  std::vector<double> best(actions.size(), infinity);
  double spent = 0;
  for (int round = 0; round < 2 || spent < seconds; ++round) {
    for (std::size_t k = 0; k < actions.size(); ++k) {
      // A quick action is repeated, so that it is timed with its own data in the caches as a slow one is.
      for (double turn = 0; turn < 0.02 * seconds;) {
        check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
        const double start = MPI_Wtime();
        actions[k]();
        const double elapsed = max(PETSC_COMM_WORLD, MPI_Wtime() - start);
        best[k] = std::min(best[k], elapsed);
        turn += elapsed;
        spent += elapsed;
      }
    }
  }
  return best;
}

}  // namespace ldm::petsc
