#include "petsc/scope.hpp"

#include <slepcsys.h>

#include <utility>

#include "petsc/error.hpp"

namespace ldm::petsc {
namespace {

/// What the outermost holder saved; null while the host's own code runs.
thread_local std::fenv_t* hosts_environment = nullptr;
thread_local const struct sigaction* hosts_handler = nullptr;

PetscErrorCode return_quietly(MPI_Comm, int, const char* function, const char*, PetscErrorCode code, PetscErrorType,
                              const char*, void*) {
  return corrected_code(function, code);
}

PetscErrorCode end_slepc() { return SlepcInitializeCalled ? SlepcFinalize() : PetscErrorCode{}; }

/// SLEPc then runs until PETSc ends, because each start leaks. With PETSc running, starting and ending it send no
/// message, so any communicator may do it.
void start_slepc() {
  if (SlepcInitializeCalled) return;
  check(SlepcInitialize(nullptr, nullptr, nullptr, nullptr));
  check(PetscRegisterFinalize(end_slepc));
}

}  // namespace

DefaultArithmetic::DefaultArithmetic() {
  std::fegetenv(&former_);
  std::fesetenv(FE_DFL_ENV);
  if (hosts_environment == nullptr) hosts_environment = &former_;
}

DefaultArithmetic::~DefaultArithmetic() {
  if (hosts_environment == &former_) hosts_environment = nullptr;
  std::fesetenv(&former_);
}

HostArithmetic::HostArithmetic() : hosts_(std::exchange(hosts_environment, nullptr)) {
  if (hosts_ == nullptr) return;
  std::fegetenv(&former_);
  std::fesetenv(hosts_);
}

HostArithmetic::~HostArithmetic() {
  if (hosts_ == nullptr) return;
  std::fegetenv(hosts_);  // The host keeps the flags that its own code raised.
  std::fesetenv(&former_);
  hosts_environment = hosts_;
}

SavedTrapHandler::SavedTrapHandler() {
  sigaction(SIGFPE, nullptr, &former_);
  if (hosts_handler == nullptr) hosts_handler = &former_;
}

SavedTrapHandler::~SavedTrapHandler() {
  if (hosts_handler == &former_) hosts_handler = nullptr;
  sigaction(SIGFPE, &former_, nullptr);
}

void SavedTrapHandler::reinstall() {
  if (hosts_handler != nullptr) sigaction(SIGFPE, hosts_handler, nullptr);
}

void list_unused_options_only_on_request() {
  PetscBool is_asked = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, "-options_left", &is_asked));
  if (is_asked == PETSC_FALSE) check(PetscOptionsSetValue(nullptr, "-options_left", "0"));
}

Scope::Scope() {
  if (!PetscInitializeCalled) throw input_error("PETSc is not initialized; call PetscInitialize first");
  start_slepc();
  // After each call to LAPACK, SLEPc would turn on again the traps that PETSc knows the host to want.
  check(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  check(PetscPushErrorHandler(return_quietly, nullptr));
}

Scope::~Scope() {
  static_cast<void>(PetscPopErrorHandler());
  static_cast<void>(PetscFPTrapPop());
}

}  // namespace ldm::petsc
