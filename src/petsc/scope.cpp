#include "petsc/scope.hpp"

#include <slepcsys.h>

#include "petsc/error.hpp"

namespace ldm::petsc {
namespace {

PetscErrorCode return_quietly(MPI_Comm, int, const char* function, const char*, PetscErrorCode code, PetscErrorType,
                              const char*, void*) {
  return corrected_code(function, code);
}

}  // namespace

Scope::Scope() {
  PetscBool initialized = PETSC_FALSE;
  check(PetscInitialized(&initialized));
  if (initialized == PETSC_FALSE) throw input_error("PETSc is not initialized; call PetscInitialize first");
  // With PETSc running, starting and ending SLEPc sends no message, so any communicator may do it.
  check(SlepcInitialized(&initialized));
  started_slepc_ = initialized == PETSC_FALSE;
  if (started_slepc_) check(SlepcInitialize(nullptr, nullptr, nullptr, nullptr));
  check(PetscPushErrorHandler(return_quietly, nullptr));
}

Scope::~Scope() {
  static_cast<void>(PetscPopErrorHandler());
  if (started_slepc_) static_cast<void>(SlepcFinalize());
}

}  // namespace ldm::petsc
