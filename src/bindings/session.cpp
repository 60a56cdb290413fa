#include "bindings/session.hpp"

#include <array>
#include <string>

#include "petsc/error.hpp"
#include "petsc/scope.hpp"

namespace ldm::bindings {

/// PETSc for a host that has none. Its world is this rank alone, so ranks start and stop it independently, whichever
/// communicators their solvers use. That world is a copy, because PETSc changes its error handler.
class Session::PrivatePetsc {
 public:
  PrivatePetsc() {
    // PETSc keeps pointers to its arguments.
    static std::array<std::string, 3> words{"ldm", "-no_signal_handler", "-skip_petscrc"};
    static std::array<char*, 4> pointers{words[0].data(), words[1].data(), words[2].data(), nullptr};
    int count = words.size();
    char** arguments = pointers.data();

    const petsc::SavedTrapHandler trap_handler;
    const petsc::DefaultArithmetic arithmetic;
    petsc::check_mpi(MPI_Comm_dup(MPI_COMM_SELF, &world_));
    PETSC_COMM_WORLD = world_;
    if (PetscInitialize(&count, &arguments, nullptr, nullptr) != 0) {
      PETSC_COMM_WORLD = former_world_;
      throw Error(Error::Kind::local, "PETSc could not be started; check PETSC_OPTIONS in the environment");
    }
    petsc::list_unused_options_only_on_request();
  }
  ~PrivatePetsc() {
    const petsc::DefaultArithmetic arithmetic;
    static_cast<void>(PetscFinalize());
    PETSC_COMM_WORLD = former_world_;
    MPI_Comm_free(&world_);
  }
  PrivatePetsc(PrivatePetsc&&) = delete;

 private:
  MPI_Comm former_world_ = PETSC_COMM_WORLD;
  MPI_Comm world_ = MPI_COMM_NULL;
};

bool is_mpi_running() {
  int initialized = 0;
  int finalized = 0;
  MPI_Initialized(&initialized);
  MPI_Finalized(&finalized);
  return initialized != 0 && finalized == 0;
}

void require_mpi() {
  if (!is_mpi_running()) throw input_error("call ldm only between MPI_Init and MPI_Finalize");
}

Session::Session(MPI_Comm comm) {
  require_mpi();
  if (comm == MPI_COMM_NULL || comm == MPI_Comm{}) throw input_error("the communicator is null");
  int is_inter = 0;
  petsc::check_mpi(MPI_Comm_test_inter(comm, &is_inter));
  if (is_inter != 0) throw input_error("the communicator joins two groups; pass an intracommunicator");

  static std::weak_ptr<PrivatePetsc> shared;
  petsc_ = shared.lock();
  if (!PetscInitializeCalled) shared = petsc_ = std::make_shared<PrivatePetsc>();
  petsc::check_mpi(MPI_Comm_dup(comm, &comm_));
}

Session::~Session() { MPI_Comm_free(&comm_); }

}  // namespace ldm::bindings
