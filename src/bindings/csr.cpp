#include "bindings/csr.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/result/populations.hpp"

namespace ldm::bindings {
namespace {

constexpr std::int64_t largest_index = std::numeric_limits<PetscInt>::max();

void check_base(std::int64_t base, std::string_view where) {
  if (base != 0 && base != 1) throw input_error("{}: base is {}; it must be 0 or 1", where, base);
}

/// After this, every offset lies within the arrays. Messages count as the host does, from `base`.
void check_offsets(const ldm_csr& csr, std::string_view where) {
  check_base(csr.base, where);
  if (csr.rows < 0 || csr.entries < 0) {
    throw input_error("{}: there cannot be {} rows with {} entries", where, csr.rows, csr.entries);
  }
  if (csr.rows > largest_index) throw input_error("{}: {} rows are more than PetscInt can count", where, csr.rows);
  if (csr.rows == 0) return;
  if (csr.offsets == nullptr) throw input_error("{}: offsets is null", where);
  if (csr.offsets[0] != csr.base) {
    throw input_error("{}: offsets start at {}; on every rank they must start at the base, {}", where, csr.offsets[0],
                      csr.base);
  }
  const auto* drop = std::is_sorted_until(csr.offsets, csr.offsets + csr.rows + 1);
  if (drop != csr.offsets + csr.rows + 1) {
    throw input_error("{}: offsets fall from {} to {} at local row {}", where, drop[-1], drop[0],
                      drop - csr.offsets - 1 + csr.base);
  }
  const std::int64_t used = csr.offsets[csr.rows] - csr.base;
  if (used > csr.entries) {
    throw input_error("{}: offsets span {} entries, but the arrays hold {}", where, used, csr.entries);
  }
  if (used > 0 && csr.columns == nullptr) throw input_error("{}: columns is null", where);
}

/// The column of entry k, counted from 0. `row` is global, for the message.
PetscInt column_of(const ldm_csr& csr, std::int64_t k, PetscInt row, PetscInt size, std::string_view where) {
  const std::int64_t column = csr.columns[k];
  if (column < csr.base || column - csr.base >= size) {
    throw input_error("{}: row {} has column {}, outside {} to {}", where, row + csr.base, column, csr.base,
                      size - 1 + csr.base);
  }
  return static_cast<PetscInt>(column - csr.base);
}

/// The doubles of an entry, and so the rows of the Mat for each row of the arrays.
constexpr int width_of(Numbers form) { return form == Numbers::complex ? 2 : 1; }

petsc::LocalRows sorted_rows(const ldm_csr& csr, Numbers form, const petsc::Ownership& ownership,
                             std::string_view where) {
  const int width = width_of(form);
  petsc::LocalRows rows;
  std::vector<std::int64_t> order;
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (PetscInt row = ownership.begin(); row < ownership.end(); ++row) {
    const std::int64_t* range = csr.offsets + (row - ownership.begin());
    order.resize(range[1] - range[0]);
    std::iota(order.begin(), order.end(), range[0] - csr.base);
    std::ranges::sort(order, {}, [&](std::int64_t k) { return csr.columns[k]; });
    columns.clear();
    values.clear();
    for (const std::int64_t k : order) {
      if (csr.values == nullptr) throw input_error("{}: values is null", where);
      const PetscInt column = column_of(csr, k, row, ownership.total(), where);
      if (!columns.empty() && column == columns.back())
        throw input_error("{}: entry ({}, {}) is given twice; add the two", where, row + csr.base, csr.columns[k]);
      columns.push_back(column);
      for (const double part : std::span(csr.values + width * k, width)) {
        if (!std::isfinite(part))
          throw input_error("{}: entry ({}, {}) is {}", where, row + csr.base, csr.columns[k], part);
        values.push_back(part);
      }
    }
    add_row(rows, columns, values, form == Numbers::complex);
  }
  return rows;
}

Owned<Mat> from_arrays(MPI_Comm comm, const std::optional<ldm_csr>& given, Numbers form, std::string_view name) {
  if (petsc::min(comm, width_of(form)) != petsc::max(comm, width_of(form))) {
    throw input_error("{} is complex on some ranks and real on others; make the same call on all", name);
  }
  const std::string where = fmt::format("{} on rank {}", name, petsc::rank(comm));
  const ldm_csr csr = given.value_or(ldm_csr{});
  petsc::collectively(comm, [&] {
    if (!given) throw input_error("{} is null", where);
    check_offsets(csr, where);
  });
  const std::int64_t size = petsc::sum(comm, csr.rows);
  if (size == 0) throw input_error("{} has no rows on any rank", name);
  if (size > largest_index / width_of(form))
    throw input_error("{}: {} rows are more than PetscInt can count", name, size);

  const petsc::Ownership ownership(comm, static_cast<PetscInt>(csr.rows));
  petsc::LocalRows rows;
  petsc::collectively(comm, [&] { rows = sorted_rows(csr, form, ownership, where); });
  return petsc::make_aij(comm, std::move(rows));
}

}  // namespace

HostMatrix Given::taken(MPI_Comm comm, std::string_view name) const {
  if (form != Numbers::as_declared) return {from_arrays(comm, arrays, form, name), form};
  petsc::collectively(comm, [&] {
    if (matrix == nullptr) throw input_error("{} is null", name);
    int relation = MPI_UNEQUAL;
    petsc::check_mpi(MPI_Comm_compare(comm, petsc::comm_of(matrix), &relation));
    if (relation != MPI_IDENT && relation != MPI_CONGRUENT)
      throw input_error("{} is not on the communicator that ldm_create was given", name);
  });
  return {solver::share(matrix), form};
}

HostMatrix Given::taken_if_any(MPI_Comm comm, std::string_view name) const {
  return petsc::any(comm, arrays || matrix != nullptr) ? taken(comm, name) : HostMatrix{};
}

ExportedCsr::ExportedCsr(Mat matrix, std::int64_t base, Numbers form) {
  check_base(base, "the result");
  petsc::LocalRows rows = solver::stored_rows(matrix, form == Numbers::complex);
  for (const PetscInt offset : rows.offsets) offsets.push_back(offset + base);
  columns.reserve(rows.columns.size() + 1);
  for (const PetscInt column : rows.columns) columns.push_back(column + base);
  values = std::move(rows.values);
  values.reserve(2);
}

std::vector<double> all_values(Vec vector) {
  if (vector == nullptr) return {};
  return petsc::gather_all(petsc::comm_of(vector), solver::own_values(vector));
}

void sample(Mat matrix, const ldm_csr& pattern, double* values, Numbers form) {
  constexpr std::string_view where = "the pattern";
  const int width = width_of(form);
  PetscInt size = 0;
  PetscInt begin = 0;
  PetscInt end = 0;
  petsc::check(MatGetSize(matrix, &size, nullptr));
  petsc::check(MatGetOwnershipRange(matrix, &begin, &end));
  for (PetscInt* count : {&size, &begin, &end}) *count /= width;
  if (pattern.rows != end - begin) {
    throw input_error("the pattern has {} rows, but this rank has {} of H", pattern.rows, end - begin);
  }
  check_offsets(pattern, where);
  if (pattern.entries > 0 && values == nullptr) throw input_error("values is null");

  for (PetscInt row = begin; row < end; ++row) {
    // The first column of the block [a -b; b a] has the two parts.
    const std::array<PetscInt, 2> rows{width * row, width * row + 1};
    const std::int64_t* range = pattern.offsets + (row - begin);
    for (std::int64_t k = range[0] - pattern.base; k < range[1] - pattern.base; ++k) {
      const PetscInt column = width * column_of(pattern, k, row, size, where);
      petsc::check(MatGetValues(matrix, width, rows.data(), 1, &column, values + width * k));
    }
  }
}

}  // namespace ldm::bindings
