// No header of PETSc may come in here: they redefine MPI's functions as macros.
#include "petsc/failing_mpi.hpp"

#include <dlfcn.h>
#include <mpi.h>

#include <set>

namespace ldm::test {
namespace {

int failing = -1;
int calls = 0;
std::set<void*> places;
std::vector<int> firsts;

void* binary_of(const void* address) {
  Dl_info info{};
  dladdr(address, &info);
  return info.dli_fbase;
}

bool fails(MPI_Comm comm, void* caller) {
  if (binary_of(caller) != binary_of(&calls)) return false;
  int ranks = 0;
  int all = 0;
  MPI_Comm_size(comm, &ranks);
  MPI_Comm_size(MPI_COMM_WORLD, &all);
  if (ranks != all) return false;
  if (places.insert(caller).second) firsts.push_back(calls);
  return calls++ == failing;
}

}  // namespace

void fail_mpi_call(int number) {
  failing = number;
  calls = 0;
  places.clear();
  firsts.clear();
}

std::vector<int> first_mpi_calls() { return firsts; }

}  // namespace ldm::test

#define LDM_UNLESS_FAILING(call) ldm::test::fails(comm, __builtin_return_address(0)) ? MPI_ERR_OTHER : (call)

int MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
  return LDM_UNLESS_FAILING(PMPI_Allreduce(in, out, count, type, operation, comm));
}

int MPI_Exscan(const void* in, void* out, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
  return LDM_UNLESS_FAILING(PMPI_Exscan(in, out, count, type, operation, comm));
}

int MPI_Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  return LDM_UNLESS_FAILING(PMPI_Bcast(data, count, type, root, comm));
}

int MPI_Allgather(const void* in, int in_count, MPI_Datatype in_type, void* out, int out_count, MPI_Datatype out_type,
                  MPI_Comm comm) {
  return LDM_UNLESS_FAILING(PMPI_Allgather(in, in_count, in_type, out, out_count, out_type, comm));
}

int MPI_Allgatherv(const void* in, int in_count, MPI_Datatype in_type, void* out, const int* out_counts,
                   const int* offsets, MPI_Datatype out_type, MPI_Comm comm) {
  return LDM_UNLESS_FAILING(PMPI_Allgatherv(in, in_count, in_type, out, out_counts, offsets, out_type, comm));
}

int MPI_Comm_split_type(MPI_Comm comm, int type, int key, MPI_Info info, MPI_Comm* part) {
  return LDM_UNLESS_FAILING(PMPI_Comm_split_type(comm, type, key, info, part));
}
