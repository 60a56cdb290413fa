#pragma once

#include <petscsys.h>

#include <optional>
#include <string>

/// MPI and PETSc for the life of a Python process.
namespace ldm::python {

/// The Fortran handle of an mpi4py communicator, or nothing for this process alone.
using CommHandle = std::optional<MPI_Fint>;

/// Starts PETSc, and MPI unless it runs. True if it started MPI, which `end_mpi` must then end.
bool start();
void end_petsc();
void end_mpi();

std::string mpi_version();
MPI_Comm communicator(CommHandle handle);

}  // namespace ldm::python
