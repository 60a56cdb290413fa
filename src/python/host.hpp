#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>

#include "ldm/options.hpp"

namespace ldm::python {

/// MPI and PETSc for the life of a Python process.

/// The Fortran handle of an mpi4py communicator, or nothing for this process alone.
using CommHandle = std::optional<MPI_Fint>;

/// Starts PETSc, and MPI unless it runs. True if it started MPI, which `end_mpi` must then end.
bool start();
void end_petsc();
void end_mpi();

std::string mpi_version();
MPI_Comm communicator(CommHandle handle);

/// By their names in solver::option_table(). Those left out have their defaults.
using NamedOptions = std::map<std::string, std::variant<double, std::string>>;

Options options_from(const NamedOptions& named);

}  // namespace ldm::python
