#pragma once

#include <cfenv>
#include <csignal>

/// A host may trap floating-point exceptions, flush to zero or round its own way. The solver needs IEEE's defaults: it
/// lets exp overflow, and LAPACK divides by zero on purpose.
namespace ldm::petsc {

/// While it lives, this thread has the default floating-point environment. Then it gets its modes and flags back.
class DefaultArithmetic {
 public:
  DefaultArithmetic();
  ~DefaultArithmetic();
  DefaultArithmetic(const DefaultArithmetic&) = delete;
  DefaultArithmetic& operator=(const DefaultArithmetic&) = delete;

 private:
  std::fenv_t former_{};
};

/// While it lives, this thread has the environment that its outermost DefaultArithmetic found: for the host's code.
class HostArithmetic {
 public:
  HostArithmetic();
  ~HostArithmetic();
  HostArithmetic(const HostArithmetic&) = delete;
  HostArithmetic& operator=(const HostArithmetic&) = delete;

 private:
  std::fenv_t* hosts_;
  std::fenv_t former_{};
};

/// Puts the handler of SIGFPE back when it ends. PETSc replaces that whenever it turns traps off, as around LAPACK.
class SavedTrapHandler {
 public:
  SavedTrapHandler();
  ~SavedTrapHandler();
  SavedTrapHandler(const SavedTrapHandler&) = delete;
  SavedTrapHandler& operator=(const SavedTrapHandler&) = delete;

  /// Puts back now what the outermost one saved, before a call to the host's code.
  static void reinstall();

 private:
  struct sigaction former_ {};
};

}  // namespace ldm::petsc
