#pragma once

#include "petsc/star_forest.hpp"
#include "tile/matrix.hpp"

namespace ldm::tile {

/// A symmetric tile matrix as a PETSc shell matrix, for SLEPc. The tile matrix must outlive it.
class Operator {
 public:
  explicit Operator(const Matrix& matrix);
  Operator(Operator&&) = delete;

  [[nodiscard]] Mat get() const { return shell_; }

 private:
  /// Local rows for one thread. Their mirror images add to later rows, so each part sums by itself.
  struct Part {
    PetscInt begin;
    PetscInt end;
    std::vector<double> y;  ///< From `begin` to the last row that it adds to.
  };

  static PetscErrorCode multiply(Mat shell, Vec x, Vec y);
  void apply(const double* x, double* y);

  const Space& space_;
  std::vector<PetscInt> ghosts_;
  petsc::Contiguous unit_{side, MPI_DOUBLE};
  petsc::StarForest forest_;
  std::vector<double> x_;    ///< This rank's tile rows, and then the ghosts.
  std::vector<Slot> slots_;  ///< With their places in x_ for columns.
  std::vector<std::size_t> offsets_{0};
  std::vector<Part> parts_;
  Owned<Mat> shell_;
};

}  // namespace ldm::tile
