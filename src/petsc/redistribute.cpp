#include "petsc/redistribute.hpp"

#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/complex.hpp"

namespace ldm::petsc {
namespace {

struct Pair {
  PetscInt index;
  PetscInt value;
};

struct RowOrigin {
  std::span<const PetscInt> columns;
  std::span<const double> values;
};

}  // namespace

LocalRows local_rows(Mat matrix) {
  MatInfo info;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  LocalRows rows;
  rows.reserve(static_cast<std::size_t>(info.nz_used));
  for_each_row(matrix, [&](PetscInt, std::span<const PetscInt> columns, std::span<const double> values) {
    if (std::ranges::count(values, 0.0) == 0) return add_row(rows, columns, values, false);
    for (std::size_t k = 0; k < columns.size(); ++k) {
      if (values[k] != 0) rows.add(columns[k], values[k]);
    }
    rows.end_row();
  });
  return rows;
}

std::vector<PetscInt> own_numbers(const Ownership& ownership) {
  std::vector<PetscInt> numbers(ownership.local());
  std::iota(numbers.begin(), numbers.end(), ownership.begin());
  return numbers;
}

LocalRows move_rows(LocalRows rows, std::span<const PetscInt> numbers, const Ownership& to) {
  if (!any(to.comm(), !std::ranges::equal(numbers, own_numbers(to)))) return rows;
  std::vector<RowOrigin> sources(to.local());
  std::map<int, std::vector<Pair>> lengths;
  std::map<int, std::vector<PetscInt>> columns;
  std::map<int, std::vector<double>> values;
  for (PetscInt k = 0; k < rows.count(); ++k) {
    const std::size_t count = rows.offsets[k + 1] - rows.offsets[k];
    const RowOrigin row{{rows.columns.data() + rows.offsets[k], count}, {rows.values.data() + rows.offsets[k], count}};
    if (to.owns(numbers[k])) {
      sources[numbers[k] - to.begin()] = row;
      continue;
    }
    const int owner = to.owner(numbers[k]);
    lengths[owner].push_back({numbers[k], static_cast<PetscInt>(count)});
    columns[owner].insert(columns[owner].end(), row.columns.begin(), row.columns.end());
    values[owner].insert(values[owner].end(), row.values.begin(), row.values.end());
  }
  const auto new_columns = exchange(to.comm(), std::exchange(columns, {}));
  const auto new_values = exchange(to.comm(), std::exchange(values, {}));
  std::size_t next = 0;
  for (const auto& [row, count] : exchange(to.comm(), lengths)) {
    sources[row - to.begin()] = {std::span(new_columns).subspan(next, count),
                                 std::span(new_values).subspan(next, count)};
    next += count;
  }

  LocalRows moved;
  std::size_t total = 0;
  for (const RowOrigin& row : sources) total += row.columns.size();
  moved.reserve(total);
  for (const RowOrigin& row : sources) add_row(moved, row.columns, row.values, false);
  return moved;
}

std::vector<PetscInt> invert(std::span<const PetscInt> numbers, const Ownership& from, const Ownership& to) {
  std::map<int, std::vector<Pair>> outgoing;
  for (PetscInt k = 0; k < from.local(); ++k) outgoing[to.owner(numbers[k])].push_back({numbers[k], from.begin() + k});
  std::vector<PetscInt> inverse(to.local());
  for (const auto& [index, value] : exchange(to.comm(), outgoing)) inverse[index - to.begin()] = value;
  return inverse;
}

Renumbering::Renumbering(const Ownership& ownership, std::span<const PetscInt> numbers, std::vector<PetscInt> others)
    : first_(ownership.begin()), direct_(numbers.begin(), numbers.end()), others_(std::move(others)) {
  sort_unique(others_);
  other_numbers_.resize(others_.size());
  StarForest(ownership, others_).broadcast(MPIU_INT, direct_.data(), other_numbers_.data());
  // While all indices are only a few times as many as this rank handles anyway, none needs a search.
  if (others_.empty() || static_cast<std::size_t>(ownership.total()) > 4 * (numbers.size() + others_.size())) return;
  direct_.assign(ownership.total(), 0);
  std::ranges::copy(numbers, direct_.begin() + std::exchange(first_, 0));
  for (std::size_t k = 0; k < others_.size(); ++k) direct_[others_[k]] = other_numbers_[k];
}

LocalRows permute(LocalRows rows, const Ownership& from, std::span<const PetscInt> numbers, const Ownership& to) {
  std::vector<PetscInt> others;
  std::ranges::copy_if(rows.columns, std::back_inserter(others), [&](PetscInt column) { return !from.owns(column); });
  const Renumbering renumbered(from, numbers, std::move(others));
  for (PetscInt& column : rows.columns) column = renumbered(column);
  return move_rows(std::move(rows), numbers, to);
}

}  // namespace ldm::petsc
