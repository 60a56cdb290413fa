#include "io/symmetrize.hpp"

#include <algorithm>
#include <numeric>

#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

petsc::LocalRows transpose(const petsc::Ownership& ownership, const petsc::LocalRows& a) {
  std::vector<petsc::Entry> entries;
  entries.reserve(a.columns.size());
  for (PetscInt row = 0; row < a.count(); ++row) {
    for (PetscInt k = a.offsets[row]; k < a.offsets[row + 1]; ++k) {
      entries.push_back({a.columns[k], ownership.begin() + row, a.values[k]});
    }
  }
  return petsc::route(ownership, std::move(entries));
}

}  // namespace

Symmetrized symmetrize(const petsc::Ownership& ownership, const petsc::LocalRows& a, bool mirror) {
  const petsc::LocalRows t = transpose(ownership, a);
  petsc::LocalRows rows;
  const std::size_t expected = a.columns.size() + (mirror ? t.columns.size() : 0);
  rows.columns.reserve(expected);
  rows.values.reserve(expected);
  Asymmetry worst;
  for (PetscInt row = 0, i = 0, j = 0; row < a.count(); ++row) {
    while (i < a.offsets[row + 1] || j < t.offsets[row + 1]) {
      const PetscInt in_a = i < a.offsets[row + 1] ? a.columns[i] : ownership.total();
      const PetscInt in_t = j < t.offsets[row + 1] ? t.columns[j] : ownership.total();
      Asymmetry pair{ownership.begin() + row, std::min(in_a, in_t)};
      if (in_a == pair.column) pair.value = a.values[i++];
      if (in_t == pair.column) pair.mirrored = t.values[j++];
      if (mirror && (pair.value == 0 || pair.mirrored == 0)) pair.value = pair.mirrored = pair.value + pair.mirrored;
      if (pair.size() > worst.size()) worst = pair;
      // The midpoint is exact for equal values, never overflows, and does not depend on their order.
      if (const double mean = std::midpoint(pair.value, pair.mirrored); mean != 0) rows.add(pair.column, mean);
    }
    rows.end_row();
  }
  return {std::move(rows), petsc::worst_of_all(ownership.comm(), worst, worst.size())};
}

}  // namespace ldm::io
