#include "petsc/complex.hpp"

#include "petsc/comm.hpp"

namespace ldm::petsc {

LocalRows real_form(const ComplexRows& rows) {
  LocalRows form;
  form.reserve(4 * rows.values.size());
  for (std::size_t row = 0; row + 1 < rows.offsets.size(); ++row) {
    for (const bool upper : {true, false}) {
      for (PetscInt k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
        const std::complex<double> z = rows.values[k];
        const double left = upper ? z.real() : z.imag();
        const double right = upper ? -z.imag() : z.real();
        if (left != 0 || z == 0.0) form.add(2 * rows.columns[k], left);
        if (right != 0) form.add(2 * rows.columns[k] + 1, right);
      }
      form.end_row();
    }
  }
  return form;
}

ComplexRows complex_rows(Mat real_form) {
  ComplexRows rows;
  for_each_row(real_form, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row % 2 != 0) return;
    for (std::size_t k = 0; k < columns.size(); ++k) {
      if (k == 0 || columns[k] / 2 != columns[k - 1] / 2) {
        rows.columns.push_back(columns[k] / 2);
        rows.values.emplace_back();
      }
      if (columns[k] % 2 == 0) {
        rows.values.back().real(values[k]);
      } else {
        rows.values.back().imag(-values[k]);
      }
    }
    rows.offsets.push_back(static_cast<PetscInt>(rows.columns.size()));
  });
  return rows;
}

Owned<Mat> as_complex(Mat real) {
  LocalRows form;
  for_each_row(real, [&](PetscInt /*row*/, std::span<const PetscInt> columns, std::span<const double> values) {
    for (const PetscInt part : {0, 1}) {
      for (std::size_t k = 0; k < columns.size(); ++k) form.add(2 * columns[k] + part, values[k]);
      form.end_row();
    }
  });
  return make_aij(comm_of(real), std::move(form));
}

}  // namespace ldm::petsc
