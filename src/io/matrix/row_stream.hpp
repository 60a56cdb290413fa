#pragma once

#include <cstdint>
#include <string>

#include "io/matrix/parser.hpp"
#include "petsc/symmetry.hpp"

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

/// `matrix` must outlive the result. If `is_complex`, it is a real form with both rows of a pair on one rank.
RowStream rows_of(Mat matrix, bool is_complex = false);

/// Collective: the matrix, or its real form. `path` is named if it does not fit in memory.
Owned<Mat> assemble(const RowStream& source, const std::string& path);

/// Collective: the periodic supercell of `repeats` cells, split evenly over the ranks. Orbital j of cell (a, b, c) is
/// row ((a B + b) C + c) n + j. `home` is Hermitian, and laid out as parser.hpp says. A rank keeps only those of its
/// rows that it repeats, and the result is exactly Hermitian too.
RowStream supercell_rows(const petsc::Ownership& ownership, const petsc::SplitRows& home, std::span<const Cell> cells,
                         const Cell& repeats, const std::string& path);

}  // namespace ldm::io
