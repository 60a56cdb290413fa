#pragma once

#include <vector>

#include "function/dense/eigen/lapack.hpp"
#include "function/dense/eigen/panel.hpp"
#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// S = L L^T, where each rank keeps the columns of L whose numbers it owns as rows. All of it is collective.
///
/// PETSc does not give out the factor of a ScaLAPACK matrix. SLEPc's generalized driver, pdsygvx, does not need it,
/// but is given no room to orthogonalise clusters of vectors, and so fails on close levels.
class Cholesky {
 public:
  explicit Cholesky(const tile::Matrix& s);

  /// If not, S is not positive definite.
  [[nodiscard]] bool exists() const { return exists_; }

  /// B = B L^-T, for any rows of n entries that this rank has.
  void divide_by_transpose(View b) const;
  /// B = B L^-1
  void divide(View b) const;

 private:
  /// The panel's columns from the diagonal down, on every rank, until the next call.
  [[nodiscard]] View shared(std::size_t panel) const;

  MPI_Comm comm_;
  PetscInt n_;
  std::vector<Panel> panels_;
  std::vector<Array> columns_;  ///< One a panel; empty if it is another rank's.
  Array arrived_;
  bool exists_ = true;
};

}  // namespace ldm::function::eigen
