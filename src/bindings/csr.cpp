#include "bindings/csr.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "petsc/error.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::bindings {
namespace {

using Complex = std::complex<double>;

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
constexpr int width_of(Scalar scalar) { return scalar == Scalar::complex ? 2 : 1; }

/// `Rows` is petsc::LocalRows or petsc::ComplexRows.
template <class Rows>
Rows sorted_rows(const ldm_csr& csr, const petsc::Ownership& ownership, std::string_view where) {
  using Value = typename decltype(Rows::values)::value_type;
  constexpr std::int64_t width = width_of(std::is_same_v<Value, Complex> ? Scalar::complex : Scalar::real);
  Rows rows;
  std::vector<std::pair<PetscInt, Value>> entries;
  for (PetscInt local = 0; local < ownership.local(); ++local) {
    const PetscInt row = ownership.begin() + local;
    entries.clear();
    for (std::int64_t k = csr.offsets[local] - csr.base; k < csr.offsets[local + 1] - csr.base; ++k) {
      if (csr.values == nullptr) throw input_error("{}: values is null", where);
      const std::span parts(csr.values + width * k, width);
      auto& entry = entries.emplace_back(column_of(csr, k, row, ownership.total(), where), parts.front());
      if constexpr (std::is_same_v<Value, Complex>) entry.second.imag(parts.back());
      for (const double part : parts) {
        if (std::isfinite(part)) continue;
        throw input_error("{}: entry ({}, {}) is {}", where, row + csr.base, csr.columns[k], part);
      }
    }
    std::ranges::sort(entries, {}, &std::pair<PetscInt, Value>::first);
    PetscInt previous = -1;
    for (const auto& [column, value] : entries) {
      if (column == previous) {
        throw input_error("{}: entry ({}, {}) is given twice; add the two", where, row + csr.base, column + csr.base);
      }
      rows.columns.push_back(column);
      rows.values.push_back(value);
      previous = column;
    }
    if (std::ssize(rows.columns) > largest_index / (width * width)) {
      throw input_error("{} has more entries than PetscInt can count; use more ranks, or 64-bit indices", where);
    }
    rows.offsets.push_back(static_cast<PetscInt>(rows.columns.size()));
  }
  return rows;
}

}  // namespace

HostMatrix HostMatrix::from_arrays(MPI_Comm comm, const ldm_csr* csr, Scalar scalar, std::string_view name) {
  const bool is_complex = scalar == Scalar::complex;
  if (petsc::min(comm, is_complex ? 1 : 0) != petsc::max(comm, is_complex ? 1 : 0)) {
    throw input_error("{} is complex on some ranks and real on others; make the same call on all", name);
  }
  const std::string where = fmt::format("{} on rank {}", name, petsc::rank(comm));
  petsc::collectively(comm, [&] {
    if (csr == nullptr) throw input_error("{} is null", where);
    check_offsets(*csr, where);
  });
  const std::int64_t size = petsc::sum(comm, csr->rows);
  if (size == 0) throw input_error("{} has no rows on any rank", name);
  if (size > largest_index / width_of(scalar)) {
    throw input_error("{}: {} rows are more than PetscInt can count", name, size);
  }

  const petsc::Ownership ownership(comm, static_cast<PetscInt>(csr->rows));
  petsc::LocalRows rows;
  petsc::collectively(comm, [&] {
    rows = is_complex ? petsc::real_form(sorted_rows<petsc::ComplexRows>(*csr, ownership, where))
                      : sorted_rows<petsc::LocalRows>(*csr, ownership, where);
  });
  return {petsc::make_aij(comm, std::move(rows)), is_complex ? Form::complex : Form::real};
}

HostMatrix HostMatrix::from_mat(MPI_Comm comm, Mat matrix, std::string_view name) {
  petsc::collectively(comm, [&] {
    if (matrix == nullptr) throw input_error("{} is null", name);
    int relation = MPI_UNEQUAL;
    petsc::check_mpi(MPI_Comm_compare(comm, petsc::comm_of(matrix), &relation));
    if (relation != MPI_IDENT && relation != MPI_CONGRUENT) {
      throw input_error("{} is not on the communicator that ldm_create was given", name);
    }
  });
  return {solver::share(matrix), Form::as_declared};
}

ExportedCsr::ExportedCsr(Mat matrix, std::int64_t base, Scalar scalar) : offsets_{base} {
  check_base(base, "the result");
  solver::for_each_orbital(matrix, scalar == Scalar::complex,
                           [&](PetscInt, std::span<const PetscInt> columns, std::span<const double> values) {
                             for (const PetscInt column : columns) columns_.push_back(column + base);
                             values_.insert(values_.end(), values.begin(), values.end());
                             offsets_.push_back(std::ssize(columns_) + base);
                           });
}

ldm_csr ExportedCsr::view() const {
  return {.rows = std::ssize(offsets_) - 1,
          .entries = std::ssize(columns_),
          .base = offsets_.front(),
          .offsets = offsets_.data(),
          .columns = columns_.data(),
          .values = values_.data()};
}

void sample(Mat matrix, const ldm_csr& pattern, double* values, Scalar scalar) {
  constexpr std::string_view where = "the pattern";
  const int width = width_of(scalar);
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
