#pragma once

#include <complex>

#include "petsc/aij.hpp"

/// A complex matrix in a real PETSc: entry a + ib is the block [a -b; b a]. Sums, products and functions of matrices
/// carry over to this real form, which is symmetric if the matrix is Hermitian, and has each of its levels twice.
namespace ldm::petsc {

/// One rank's consecutive rows of a complex matrix, as in LocalRows.
struct ComplexRows {
  std::vector<PetscInt> offsets{0};
  std::vector<PetscInt> columns;
  std::vector<std::complex<double>> values;

  [[nodiscard]] std::span<const PetscInt> columns_of(std::size_t row) const {
    return std::span(columns).first(offsets[row + 1]).subspan(offsets[row]);
  }
  /// Two for each column.
  [[nodiscard]] std::span<const double> parts_of(std::size_t row) const {
    return {reinterpret_cast<const double*>(values.data() + offsets[row]), 2 * columns_of(row).size()};
  }
};

/// Appends a row. A complex one has two values for each column, and becomes the two rows of its real form. They lack
/// the parts that are zero, but an entry that is zero stays stored.
void add_row(LocalRows& rows, std::span<const PetscInt> columns, std::span<const double> values, bool is_complex);
LocalRows real_form(const ComplexRows& rows);

/// This rank's rows of the complex matrix whose real form is given.
ComplexRows complex_rows(Mat real_form);

/// Collective: the real form of a real matrix that is taken as complex.
Owned<Mat> as_complex(Mat real);

}  // namespace ldm::petsc
