#pragma once

#include <mpi.h>

#include <string>
#include <vector>

#include "cli/command.hpp"

namespace ldm::cli {

/// MPI, SLEPc and the process's settings, from the start of the program to its end.
class Process {
 public:
  Process(int& argc, char**& argv);
  Process(Process&&) = delete;
  ~Process();

  /// Starts PETSc and SLEPc with these options.
  void start_petsc(const std::vector<std::string>& words);

  /// For a failure that other ranks may not know of: ends them all, and prints the lowest failed rank's message.
  [[noreturn]] void abort(const std::string& message, Exit status = Exit::failure) const;

 private:
  MPI_Comm failures_ = MPI_COMM_NULL;
  // PETSc keeps pointers to its arguments.
  std::vector<std::string> words_;
  std::vector<char*> pointers_;
  bool petsc_started_ = false;
};

}  // namespace ldm::cli
