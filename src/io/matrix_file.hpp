#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/intake.hpp"
#include "io/matrix/bloch.hpp"
#include "io/scanner.hpp"

namespace ldm::io {

struct MatrixFile {
  Owned<Mat> matrix;  ///< AIJ, exactly symmetric, split evenly over the ranks. The real form, if `is_complex`.
  PetscInt n = 0;     ///< Of the complex matrix, if `is_complex`.
  std::optional<double> electrons;  ///< Rounded to a whole number.
  bool unconverged = false;         ///< The file is marked as the output of a run that did not converge.
  std::vector<std::string> warnings;
  bool is_complex = false;  ///< Some imaginary part is more than round-off.
  Facts facts;
  std::optional<Crystal> crystal;  ///< In place of `matrix`, if there is a Reading::mesh.
};

/// Collective: reads any format, recognised by content; see MatrixName for `name`. Whatever is wrong with the file is
/// an input error on all ranks.
MatrixFile read_matrix(MPI_Comm comm, const std::string& name, const Reading& reading = {});
/// The same, for one of many matrices. A support is real, and positive where the file or its transpose is not zero.
MatrixFile read_matrix(Scanner& scanner, const std::string& name, const Reading& reading);
/// The same with its rows, which last as long as the file. A supercell is never held, and has no MatrixFile::matrix.
std::pair<MatrixFile, RowStream> read_rows(MPI_Comm comm, const std::string& name, const Reading& reading);

/// Collective: refuses to write so many matrices to a dense format, if they cannot fit on the disk of `path`.
void require_disk_space(MPI_Comm comm, const std::string& path, PetscInt n, bool is_complex, std::size_t files = 1);

/// Collective: PETSc binary if the name ends in .petsc or .bin, SciPy's or NumPy's format if in .npz or .npy, otherwise
/// Matrix Market; a further .gz packs it.
/// If `is_complex`, then `symmetric` is the real form of the matrix to be written.
void write_matrix(const std::string& path, Mat symmetric, bool unconverged = false, bool is_complex = false);
void write_rows(const std::string& path, const RowStream& rows, bool unconverged);
void write_vector(const std::string& path, Vec vector, bool unconverged = false, PetscInt columns = 1);
/// From the values of this rank's rows, one row after another.
void write_table(MPI_Comm comm, const std::string& path, std::span<const double> rows, PetscInt columns);

}  // namespace ldm::io
