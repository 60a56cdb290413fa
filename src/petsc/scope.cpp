#include "petsc/scope.hpp"

#include <slepcsys.h>

#include "petsc/error.hpp"

namespace ldm::petsc {
namespace {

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
