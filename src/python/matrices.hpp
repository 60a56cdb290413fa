#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bindings/host_problem.hpp"
#include "io/matrix_file.hpp"
#include "ldm/check.hpp"
#include "petsc/aij.hpp"
#include "solver/result/density_of_states.hpp"

/// Matrices on their way from and to Python, and what is done with them besides solving. Nothing here needs the GIL.
namespace ldm::python {

/// This rank's rows, in arrays that Python owns.
struct GivenRows {
  ldm_csr arrays;
  bindings::Scalar scalar;

  /// Collective.
  [[nodiscard]] bindings::HostMatrix taken(MPI_Comm comm, std::string_view name) const {
    return bindings::HostMatrix::from_arrays(comm, &arrays, scalar, name);
  }
};

/// This rank's rows, in arrays that Python will own. A complex entry has two values.
struct ReturnedRows {
  petsc::LocalRows rows;
  PetscInt first_row = 0;
  PetscInt n = 0;
  bool is_complex = false;
};

/// Nothing for a null matrix.
std::optional<ReturnedRows> own_rows(Mat matrix, bool is_complex);

/// The rest is collective.
Quality check_density(MPI_Comm comm, const GivenRows& hamiltonian, const std::optional<GivenRows>& overlap,
                      const GivenRows& density, double tol);
/// `overlaps` has none, one for all, or one each.
solver::DensityOfStates states_of(MPI_Comm comm, std::span<const GivenRows> hamiltonians,
                                  std::span<const GivenRows> overlaps, std::span<const double> weights,
                                  solver::StatesRequest request);
/// Of H, and S if there is one.
std::array<ReturnedRows, 2> green_of(MPI_Comm comm, std::span<const GivenRows> matrices, std::complex<double> z);

struct ReadMatrices {
  std::vector<ReturnedRows> matrices;  ///< One, or one for each k-point.
  std::vector<std::string> warnings;
  io::Facts facts;
};
ReadMatrices read_file(MPI_Comm comm, const std::string& path, const io::Reading& reading);
void write_file(MPI_Comm comm, const std::string& path, const GivenRows& matrix, bool unconverged);

}  // namespace ldm::python
