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
  /// Rows for one thread. Their mirror images add to later rows, so all parts but the first sum by themselves.
  struct Part {
    PetscInt begin;
    PetscInt end;
    PetscInt reach;  ///< The end of the rows that it adds to.
    std::vector<double> y;
  };

  void split_rows();
  static PetscErrorCode multiply(Mat shell, Vec x, Vec y);
  void apply(const double* x, double* y);

  const Matrix& matrix_;
  std::vector<PetscInt> ghosts_;
  petsc::Contiguous unit_{side, MPI_DOUBLE};
  petsc::StarForest forest_;
  std::vector<double> ghost_x_;
  std::vector<double> padded_x_;
  std::vector<double> padded_y_;
  std::vector<std::span<const Slot>> own_slots_;  ///< Of each row, those in this rank's columns.
  std::vector<Slot> ghost_slots_;                 ///< The others, with their places in ghosts_ for columns.
  std::vector<std::size_t> ghost_offsets_{0};
  std::vector<Part> parts_;
  Owned<Mat> shell_;
};

}  // namespace ldm::tile
