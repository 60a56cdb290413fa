#include "io/matrix/row_stream.hpp"

#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "petsc/memory.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::io {

RowStream rows_of(Mat matrix, bool is_complex) {
  const auto ownership = petsc::Ownership::of(matrix);
  RowStream rows{ownership.comm(), ownership.total() / (is_complex ? 2 : 1), is_complex, 0,
                 [=](const petsc::RowVisitor& visit) { solver::for_each_orbital(matrix, is_complex, visit); }};
  rows.for_each([&](PetscInt, auto columns, auto) { rows.local_entries += std::ssize(columns); });
  return rows;
}

Owned<Mat> assemble(const RowStream& source, const std::string& path) {
  const int copies = source.is_complex ? 2 : 1;
  const double size = static_cast<double>(source.n) * copies;
  const std::int64_t entries = source.local_entries * copies * copies;
  petsc::require_countable(path, size, "rows");
  petsc::require_room_for_aij(source.comm, path, size / petsc::size(source.comm), static_cast<double>(entries));
  petsc::LocalRows rows;
  rows.reserve(entries);
  source.for_each([&](PetscInt, auto columns, auto values) { add_row(rows, columns, values, source.is_complex); });
  return petsc::make_aij(source.comm, std::move(rows));
}

}  // namespace ldm::io
