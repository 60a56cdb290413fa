#pragma once

#include <vector>

/// Stands between the test program and MPI, through the profiling interface, and makes one call fail. It counts the
/// program's own collective calls on all ranks, which every rank makes in the same order, and not those of PETSc.
namespace ldm::test {

/// Counts from zero again. The call of this number does nothing and returns an error; a negative one never comes.
void fail_mpi_call(int number);

/// Of the calls since then, the number of the first from each place in the program.
std::vector<int> first_mpi_calls();

}  // namespace ldm::test
