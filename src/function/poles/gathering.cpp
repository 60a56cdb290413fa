#include "function/poles/gathering.hpp"

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"

namespace ldm::function {
namespace {

petsc::LocalRows whole_entries(Mat pattern, int multiplicity) {
  petsc::LocalRows rows;
  petsc::for_each_row(pattern, [&](PetscInt, std::span<const PetscInt> columns, std::span<const double>) {
    for (const PetscInt column : columns) {
      for (int part = 0; part < multiplicity; ++part) rows.columns.push_back(column - column % multiplicity + part);
    }
    rows.end_row();
  });
  return rows;
}

factor::Triangle common_triangle(const petsc::LocalRows& own, const petsc::Ownership& split, PetscInt n) {
  std::vector<PetscInt> lower;
  std::vector<PetscInt> lengths(own.count());
  for (PetscInt i = 0; i < own.count(); ++i) {
    for (PetscInt k = own.offsets[i]; k < own.offsets[i + 1] && own.columns[k] <= split.begin() + i; ++k) {
      lower.push_back(own.columns[k] % n);
      ++lengths[i];
    }
  }
  factor::Triangle all{petsc::gather_all(split.comm(), std::move(lengths)),
                       petsc::gather_all(split.comm(), std::move(lower))};
  all.offsets.insert(all.offsets.begin(), 0);
  std::partial_sum(all.offsets.begin(), all.offsets.end(), all.offsets.begin());
  if (all.n() == n) return all;

  factor::Triangle common;
  for (PetscInt row = 0; row < n; ++row) {
    std::vector<PetscInt> columns;
    for (PetscInt i = row; i < all.n(); i += n)
      columns.insert(columns.end(), all.columns.begin() + all.offsets[i], all.columns.begin() + all.offsets[i + 1]);
    petsc::sort_unique(columns);
    common.columns.insert(common.columns.end(), columns.begin(), columns.end());
    common.offsets.push_back(static_cast<PetscInt>(common.columns.size()));
  }
  return common;
}

}  // namespace

template <class Visit>
void Gathering::for_each(Visit visit) const {
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    for (PetscInt k = rows_.offsets[i]; k < rows_.offsets[i + 1]; ++k) visit(split_.begin() + i, rows_.columns[k], k);
  }
}

Gathering::Gathering(const tile::Space& space, Mat pattern)
    : space_(space), split_(petsc::Ownership::of(pattern)), rows_(whole_entries(pattern, space.multiplicity())) {
  const tile::Logged logged(tile::Event::analysis);
  const PetscInt n = space.sector_rows();
  factor::Triangle common = common_triangle(rows_, split_, n);
  petsc::collectively(space.comm(), [&] { analysis_.emplace(std::move(common)); });
  const factor::Triangle& triangle = analysis().triangle();
  places_.resize(rows_.columns.size());
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    const PetscInt i = std::max(row, column) % n;
    const auto first = triangle.columns.begin();
    const auto found =
        std::lower_bound(first + triangle.offsets[i], first + triangle.offsets[i + 1], std::min(row, column) % n);
    places_[k] = row / n * triangle.columns.size() + (found - first);
  });
}

bool Gathering::serves(Mat pattern) const {
  const petsc::LocalRows other = whole_entries(pattern, space_.multiplicity());
  return !petsc::any(split_.comm(), other.offsets != rows_.offsets || other.columns != rows_.columns);
}

Gathering::Own Gathering::own(Mat matrix) const {
  Own values(places_.size());
  if (matrix == nullptr) {
    for_each([&](PetscInt row, PetscInt column, PetscInt k) { values[k] = row == column ? 1 : 0; });
    return values;
  }
  const petsc::LocalRows given =
      petsc::move_rows(petsc::local_rows(matrix), petsc::own_numbers(petsc::Ownership::of(matrix)), split_);
  for (PetscInt i = 0; i < given.count(); ++i) {
    for (PetscInt k = given.offsets[i], entry = rows_.offsets[i]; k < given.offsets[i + 1]; ++k) {
      while (rows_.columns[entry] < given.columns[k]) ++entry;
      values[entry] = given.values[k];
    }
  }
  return values;
}

Gathering::Triangles Gathering::gather(const Own& own) const {
  Triangles values(space_.sectors() * analysis().triangle().columns.size());
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    if (column <= row) values[places_[k]] = own[k];
  });
  petsc::sum_in_place(split_.comm(), values);
  return values;
}

Gathering::Own Gathering::scatter(Triangles partial) const {
  petsc::sum_in_place(split_.comm(), partial);
  Own values(places_.size());
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    values[k] = partial[places_[k]];
    if (!space_.is_complex()) return;
    // The other copy of this part lies across the entry's block, in the orbital's other row.
    const PetscInt i = row - split_.begin();
    const PetscInt other = rows_.offsets[i ^ 1] + ((k - rows_.offsets[i]) ^ 1);
    values[k] = (values[k] + ((row + column) % 2 == 0 ? 1 : -1) * partial[places_[other]]) / 2;
  });
  return values;
}

double Gathering::dot(const Own& a, const Own& b) const {
  long double sum = 0;
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    const PetscInt first = rows_.offsets[i];
    sum += space_.weight(split_.begin() + i) *
           std::transform_reduce(a.begin() + first, a.begin() + rows_.offsets[i + 1], b.begin() + first, 0.0);
  }
  return petsc::sum(split_.comm(), static_cast<double>(sum));
}

Owned<Mat> Gathering::matrix(const Own& own) const {
  petsc::LocalRows rows;
  rows.reserve(own.size());
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    if (own[k] != 0) rows.add(column, own[k]);
    if (k + 1 == rows_.offsets[row - split_.begin() + 1]) rows.end_row();
  });
  return petsc::make_aij(split_.comm(), std::move(rows));
}

double Gathering::nonzeros(const Own& own) const {
  double count = 0;
  for (std::size_t k = 0; k < own.size(); k += space_.multiplicity())
    count += own[k] != 0 || own[k + space_.multiplicity() - 1] != 0 ? 1 : 0;
  return petsc::sum(split_.comm(), count);
}

}  // namespace ldm::function
