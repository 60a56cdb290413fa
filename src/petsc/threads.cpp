#include "petsc/threads.hpp"

#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>

#include "petsc/comm.hpp"
#include "petsc/launcher.hpp"
#include "petsc/memory.hpp"
#include "petsc/scope.hpp"

namespace ldm::petsc {
namespace {

int within_quota(int cores) {
  static const double quota = core_quota();
  return static_cast<int>(std::min<double>(cores, quota));
}

/// Empty on a machine with more cores than the set can hold.
cpu_set_t bound_cores() {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  sched_getaffinity(0, sizeof(cores), &cores);
  return cores;
}

}  // namespace

int own_cores() {
  // LLVM's OpenMP counts the cores only once, and misses a later binding.
  const cpu_set_t bound = bound_cores();
  const bool is_known = omp_get_proc_bind() == omp_proc_bind_false && CPU_COUNT(&bound) > 0;
  return within_quota(std::min(is_known ? CPU_COUNT(&bound) : omp_get_num_procs(), omp_get_thread_limit()));
}

int cores_per_rank(MPI_Comm comm) {
  if (size(comm) == 1) return own_cores();
  const NodeComm node(comm);
  cpu_set_t of_node = bound_cores();
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &of_node, sizeof(of_node), MPI_BYTE, MPI_BOR, node));
  // With OMP_PROC_BIND this thread is bound to one of the rank's cores, and its mask says nothing of the others.
  const int shared = omp_get_proc_bind() == omp_proc_bind_false ? CPU_COUNT(&of_node) : sum(node, omp_get_num_procs());
  const int share = within_quota(std::min(shared, static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)))) / size(node);
  return std::clamp(share, 1, own_cores());
}

int default_threads(MPI_Comm comm) {
  const int cores = cores_per_rank(comm);
  // Of a list for nested regions, the first number is that of the outermost.
  const char* text = std::getenv("OMP_NUM_THREADS");
  const long asked = text != nullptr ? std::strtol(text, nullptr, 10) : 0;
  if (asked > 0) return static_cast<int>(std::min<long>(asked, cores));
  return was_launched() || size(MPI_COMM_WORLD) > 1 ? 1 : cores;
}

void parallel_for(int threads, std::size_t tasks, const std::function<void(std::size_t task, int thread)>& body) {
  const int team = static_cast<int>(std::min<std::size_t>(std::max(threads, 1), tasks));
  if (team <= 1) {
    for (std::size_t task = 0; task < tasks; ++task) body(task, 0);
    return;
  }
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  // The threads are the host's too. One that starts now inherits this thread's environment, and keeps it afterwards.
  const HostArithmetic inherited;
#pragma omp parallel num_threads(team)
  {
    const DefaultArithmetic arithmetic;
    try {
      for (std::size_t task = next++; task < tasks && !failed; task = next++) body(task, omp_get_thread_num());
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ldm::petsc
