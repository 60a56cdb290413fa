#pragma once

#include "petsc/blas_threads.hpp"

namespace ldm::petsc {

/// While it lives, SLEPc is running, PETSc returns error codes without printing and BLAS keeps to one thread.
/// Every public entry point holds one, so that the host gets its own settings back.
class Scope {
 public:
  Scope();
  ~Scope();
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

 private:
  BlasThreads blas_threads_{1};
  bool started_slepc_ = false;
};

}  // namespace ldm::petsc
