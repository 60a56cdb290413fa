#include "python/host.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>

#include "bindings/names.hpp"
#include "bindings/session.hpp"
#include "petsc/comm.hpp"
#include "petsc/launcher.hpp"

namespace ldm::python {
namespace {

/// Keeps PETSc running between calls. It is not destroyed with the statics, by when MPI has ended.
bindings::Session* keeper = nullptr;
pid_t mpi_starter = 0;

void start_mpi() {
  std::optional<petsc::HiddenLauncher> alone;
  if (petsc::is_in_step_without_pmi() || petsc::is_child_of_rank()) alone.emplace();
  const auto before = petsc::variable_names();
  // Without a launcher Open MPI would fork a daemon, which Ctrl-C at a terminal kills.
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  int provided = 0;
  // The level that mpi4py would have asked for, since it may be imported later.
  petsc::check_mpi(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided));
  mpi_starter = getpid();
  if (petsc::size(MPI_COMM_WORLD) > 1) return;
  // What MPI leaves in the environment would make an MPI program that Python starts take itself for part of this job.
  for (const std::string& name : petsc::variable_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

}  // namespace

bool start() {
  int initialized = 0;
  petsc::check_mpi(MPI_Initialized(&initialized));
  if (initialized == 0) start_mpi();
  if (keeper == nullptr) keeper = new bindings::Session(MPI_COMM_SELF);
  return initialized == 0;
}

void end_petsc() {
  if (bindings::is_mpi_running()) delete std::exchange(keeper, nullptr);
}

void end_mpi() {
  if (getpid() == mpi_starter && bindings::is_mpi_running()) MPI_Finalize();
}

std::string mpi_version() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  petsc::check_mpi(MPI_Get_library_version(text.data(), &length));
  return text.data();
}

MPI_Comm communicator(CommHandle handle) {
  bindings::require_mpi();
  return handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF;
}

Options options_from(const NamedOptions& named) {
  Options options;
  for (const auto& [name, value] : named) {
    if (const auto* number = std::get_if<double>(&value)) {
      bindings::set_number(options, name, *number);
    } else {
      bindings::set_choice(options, name, std::get<std::string>(value));
    }
  }
  return options;
}

}  // namespace ldm::python
