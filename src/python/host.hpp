#pragma once

#include <petscsys.h>

#include <map>
#include <optional>
#include <string>
#include <variant>

#include "python/matrices.hpp"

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

/// The arrays of a Result or of a SectorResult, by their names in Python. Each has this rank's share.
using ReturnedArrays =
    std::map<std::string, std::variant<std::optional<ReturnedRows>, std::optional<std::vector<double>>>>;

struct Solved {
  Result numbers;  ///< It holds no PETSc object.
  ReturnedArrays whole;
  std::vector<ReturnedArrays> sectors;
};

/// What ldm.Solver holds. Every call is collective, and none needs the GIL.
class Host : public bindings::HostProblem {
 public:
  using HostProblem::HostProblem;

  /// None, one that all sectors share, or one for each.
  void set_overlaps(const std::vector<GivenRows>& overlaps);
  /// Without weights there is one Hamiltonian, and no sectors.
  Solved solve(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights,
               const NamedOptions& options, Monitor monitor);

 private:
  Result solve_sectors(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights);

  std::vector<bindings::HostMatrix> sector_overlaps_;
};

}  // namespace ldm::python
