#include "io/matrix/row_source.hpp"

#include <memory>

#include "io/matrix/budget.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "petsc/error.hpp"

namespace ldm::io {

RowSource rows_of(Mat matrix, bool is_complex) {
  const auto ownership = petsc::Ownership::of(matrix);
  if (!is_complex) {
    std::int64_t entries = 0;
    petsc::for_each_row(matrix, [&](PetscInt, auto columns, auto) { entries += std::ssize(columns); });
    return {ownership.comm(), ownership.total(), false, entries,
            [matrix](const petsc::RowVisitor& visit) { petsc::for_each_row(matrix, visit); }};
  }
  if (petsc::any(ownership.comm(), ownership.local() % 2 != 0)) {
    throw input_error("in the real form of a complex matrix, each rank must have both rows of a pair");
  }
  const auto rows = std::make_shared<const petsc::ComplexRows>(petsc::complex_rows(matrix));
  return {ownership.comm(), ownership.total() / 2, true, std::ssize(rows->columns),
          [rows, first = ownership.begin() / 2](const petsc::RowVisitor& visit) {
            for (PetscInt row = 0; row + 1 < std::ssize(rows->offsets); ++row) {
              const std::size_t start = rows->offsets[row];
              const std::size_t count = rows->offsets[row + 1] - start;
              visit(first + row, {rows->columns.data() + start, count},
                    {reinterpret_cast<const double*>(rows->values.data() + start), 2 * count});
            }
          }};
}

Owned<Mat> assemble(const RowSource& source, const std::string& path) {
  const int copies = source.is_complex ? 2 : 1;
  if (source.n >= std::numeric_limits<PetscInt>::max() / copies) {
    throw input_error("{}: {} complex rows are more than PetscInt can count; use a PETSc built with 64-bit indices",
                      path, source.n);
  }
  const std::int64_t entries = source.local_entries * copies * copies;
  require_room_for_aij(source.comm, path, static_cast<double>(source.n) * copies / petsc::size(source.comm),
                       static_cast<double>(entries));
  petsc::LocalRows rows;
  rows.reserve(entries);
  petsc::ComplexRows one;
  source.for_each([&](PetscInt, std::span<const PetscInt> columns, std::span<const double> values) {
    if (!source.is_complex) {
      rows.columns.insert(rows.columns.end(), columns.begin(), columns.end());
      rows.values.insert(rows.values.end(), values.begin(), values.end());
      return rows.end_row();
    }
    one.offsets = {0, static_cast<PetscInt>(columns.size())};
    one.columns.assign(columns.begin(), columns.end());
    one.values.clear();
    for (std::size_t k = 0; k < values.size(); k += 2) one.values.emplace_back(values[k], values[k + 1]);
    const petsc::LocalRows pair = petsc::real_form(one);
    for (const int half : {1, 2})
      rows.offsets.push_back(static_cast<PetscInt>(rows.columns.size()) + pair.offsets[half]);
    rows.columns.insert(rows.columns.end(), pair.columns.begin(), pair.columns.end());
    rows.values.insert(rows.values.end(), pair.values.begin(), pair.values.end());
  });
  return petsc::make_aij(source.comm, std::move(rows));
}

}  // namespace ldm::io
