#pragma once

#include <cstdint>
#include <string>

#include "petsc/aij.hpp"

namespace ldm::io {

/// The rows of a real or complex matrix, which need not be held anywhere: a supercell makes each when it is asked.
struct RowStream {
  MPI_Comm comm = MPI_COMM_NULL;
  PetscInt n = 0;
  bool is_complex = false;
  std::int64_t local_entries = 0;
  /// Visits this rank's rows in order, as often as it is called. A complex entry has two values, the real part first.
  std::function<void(const petsc::RowVisitor&)> for_each;
};

/// `matrix`, which is a real form if `is_complex`, must outlive the result.
RowStream rows_of(Mat matrix, bool is_complex = false);

/// Collective: the matrix, or its real form. `path` is named if it does not fit in memory.
Owned<Mat> assemble(const RowStream& source, const std::string& path);

}  // namespace ldm::io
