#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>

#include "bindings/host_problem.hpp"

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

/// What ldm.Solver holds. Every call is collective, and none needs the GIL.
class Host : public bindings::HostProblem {
 public:
  using HostProblem::HostProblem;

  /// None, one that all sectors share, or one for each.
  void set_overlaps(const std::vector<bindings::Given>& overlaps);
  /// Without weights there is one Hamiltonian, and no sectors.
  Result solve(const std::vector<bindings::Given>& hamiltonians, const std::vector<double>& weights);

 private:
  std::vector<bindings::HostMatrix> sector_overlaps_;
};

}  // namespace ldm::python
