#pragma once

#include <cfenv>
#include <csignal>

#include "petsc/blas_threads.hpp"

namespace ldm::petsc {

/// A host may trap floating-point exceptions, flush to zero or round its own way. The solver needs IEEE's defaults: it
/// lets exp overflow, and LAPACK divides by zero on purpose.

/// While it lives, this thread has the default floating-point environment. Then it gets its modes and flags back.
class DefaultArithmetic {
 public:
  DefaultArithmetic();
  ~DefaultArithmetic();
  DefaultArithmetic(DefaultArithmetic&&) = delete;

 private:
  std::fenv_t former_{};
};

/// While it lives, this thread has the environment that its outermost DefaultArithmetic found: for the host's code.
class HostArithmetic {
 public:
  HostArithmetic();
  ~HostArithmetic();
  HostArithmetic(HostArithmetic&&) = delete;

 private:
  std::fenv_t* hosts_;
  std::fenv_t former_{};
};

/// Puts the handler of SIGFPE back when it ends. PETSc replaces that whenever it turns traps off, as around LAPACK.
class SavedTrapHandler {
 public:
  SavedTrapHandler();
  ~SavedTrapHandler();
  SavedTrapHandler(SavedTrapHandler&&) = delete;

  /// Puts back now what the outermost one saved, before a call to the host's code.
  static void reinstall();

 private:
  struct sigaction former_ {};
};

/// While it lives, SLEPc is running, PETSc returns error codes without printing, BLAS keeps to one thread and no
/// floating-point exception traps. Every public entry point holds one, so that the host gets its own settings back.
class Scope {
 public:
  Scope();
  ~Scope();
  Scope(Scope&&) = delete;

 private:
  SavedTrapHandler trap_handler_;
  DefaultArithmetic arithmetic_;
  BlasThreads blas_threads_{1};
};

/// For a PETSc that ldm has started. Newer ones would warn at their end of each option that a refused run never read.
void list_unused_options_only_on_request();

}  // namespace ldm::petsc
