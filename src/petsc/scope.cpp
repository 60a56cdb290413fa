#include "petsc/scope.hpp"

#include <dlfcn.h>
#include <slepcsys.h>

#include "petsc/error.hpp"

namespace ldm::petsc {
namespace {

/// Returns the former count. The functions are looked up at run time because any BLAS may be linked.
int set_blas_threads(int count) {
  static const auto get = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_num_threads"));
  static const auto set = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, "openblas_set_num_threads"));
  if (get == nullptr || set == nullptr) return count;
  const int former = get();
  if (former != count) set(count);
  return former;
}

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
  blas_threads_ = set_blas_threads(1);
}

Scope::~Scope() {
  set_blas_threads(blas_threads_);
  static_cast<void>(PetscPopErrorHandler());
  if (started_slepc_) static_cast<void>(SlepcFinalize());
}

}  // namespace ldm::petsc
