#include "petsc/complex.hpp"

#include "petsc/comm.hpp"

namespace ldm::petsc {

void add_row(LocalRows& rows, std::span<const PetscInt> columns, std::span<const double> values, bool is_complex) {
  if (!is_complex) {
    rows.columns.insert(rows.columns.end(), columns.begin(), columns.end());
    rows.values.insert(rows.values.end(), values.begin(), values.end());
    return rows.end_row();
  }
  for (const bool upper : {true, false}) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const double left = values[upper ? 2 * k : 2 * k + 1];
      const double right = upper ? -values[2 * k + 1] : values[2 * k];
      if (left != 0 || right == 0) rows.add(2 * columns[k], left);
      if (right != 0) rows.add(2 * columns[k] + 1, right);
    }
    rows.end_row();
  }
}

LocalRows real_form(const ComplexRows& rows) {
  LocalRows form;
  form.reserve(4 * rows.values.size());
  for (std::size_t row = 0; row + 1 < rows.offsets.size(); ++row)
    add_row(form, rows.columns_of(row), rows.parts_of(row), true);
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
      rows.values.back() += columns[k] % 2 == 0 ? values[k] : std::complex(0.0, -values[k]);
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
