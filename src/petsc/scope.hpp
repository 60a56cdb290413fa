#pragma once

#include "petsc/blas_threads.hpp"
#include "petsc/floating_point.hpp"

namespace ldm::petsc {

/// While it lives, SLEPc is running, PETSc returns error codes without printing, BLAS keeps to one thread and no
/// floating-point exception traps. Every public entry point holds one, so that the host gets its own settings back.
class Scope {
 public:
  Scope();
  ~Scope();
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

 private:
  SavedTrapHandler trap_handler_;
  DefaultArithmetic arithmetic_;
  BlasThreads blas_threads_{1};
};

/// For a PETSc that ldm has started. Newer ones would warn at their end of each option that a refused run never read.
void list_unused_options_only_on_request();

}  // namespace ldm::petsc
