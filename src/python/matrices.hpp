#pragma once

#include "bindings/csr.hpp"
#include "io/matrix_file.hpp"
#include "ldm/check.hpp"
#include "solver/result/density_of_states.hpp"

/// Matrices on their way to Python, and what is done besides solving. All is collective, and none of it needs the GIL.
namespace ldm::python {

using bindings::Given;

/// This rank's rows, in arrays that Python will own. A complex entry has two values.
struct ReturnedRows {
  ReturnedRows(Mat matrix, bool complex);

  petsc::LocalRows rows;
  bool is_complex;
  PetscInt n;
  PetscInt first_row;
};

/// The members of Quality, in their order, of H, P, and S if there is one.
std::vector<double> check_density(MPI_Comm comm, std::span<const Given> matrices, double tol);
/// A Hamiltonian for each weight is followed by no overlap, one for all, or one each.
solver::DensityOfStates states_of(MPI_Comm comm, std::span<const Given> matrices, std::span<const double> weights,
                                  solver::StatesRequest request);
/// Of H, and S if there is one.
std::vector<ReturnedRows> green_of(MPI_Comm comm, std::span<const Given> matrices, std::complex<double> z);

/// One matrix, or one for each k-point.
std::pair<io::MatrixFile, std::vector<ReturnedRows>> read_file(MPI_Comm comm, const std::string& path,
                                                               const io::Reading& reading);
void write_file(MPI_Comm comm, const std::string& path, const Given& matrix, bool unconverged);

}  // namespace ldm::python
