#pragma once

#include <vector>

#include "petsc/star_forest.hpp"
#include "tile/space.hpp"

namespace ldm::tile {

/// Numbers from zero the tile columns that this rank can meet.
class LocalColumns {
 public:
  /// `others` are those that it does not own, in any order and with repeats.
  LocalColumns(const petsc::Ownership& own, std::vector<PetscInt> others)
      : LocalColumns(own.begin(), own.local(), own.total(), std::move(others)) {}

  LocalColumns(PetscInt first, PetscInt count, PetscInt total, std::vector<PetscInt> others)
      : first_(first), own_(count), first_direct_(first_), direct_(own_), others_(std::move(others)) {
    // While all columns are only a few times as many as this rank handles anyway, none needs a search.
    if (static_cast<std::size_t>(total) <= 4 * (own_ + others_.size())) {
      first_direct_ = 0;
      direct_ = total;
      others_.clear();
    }
    petsc::sort_unique(others_);
  }

  [[nodiscard]] std::size_t size() const { return direct_ + others_.size(); }
  [[nodiscard]] bool owns(PetscInt column) const { return static_cast<std::size_t>(column - first_) < own_; }
  [[nodiscard]] bool knows(PetscInt column) const {
    return static_cast<std::size_t>(column - first_direct_) < direct_ || std::ranges::binary_search(others_, column);
  }
  std::size_t operator()(PetscInt column) const {
    const auto offset = static_cast<std::size_t>(column - first_direct_);
    return offset < direct_ ? offset : direct_ + petsc::position(others_, column);
  }

 private:
  PetscInt first_;
  std::size_t own_;
  PetscInt first_direct_;
  std::size_t direct_;
  std::vector<PetscInt> others_;
};

/// Of these rows, which start at tile row `first` of `total`.
inline LocalColumns tile_columns(const petsc::LocalRows& rows, PetscInt first, PetscInt total) {
  const PetscInt count = tiles_for(rows.count());
  std::vector<PetscInt> others;
  for (std::size_t k = 0; count < total && k < rows.columns.size(); ++k) {
    const PetscInt column = rows.columns[k] / side;
    if ((column < first || column >= first + count) && (others.empty() || others.back() != column))
      others.push_back(column);
  }
  return {first, count, total, std::move(others)};
}

}  // namespace ldm::tile
