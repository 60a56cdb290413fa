#pragma once

#include "petsc/star_forest.hpp"
#include "tile/space.hpp"

namespace ldm::tile {

/// Numbers from zero the tile columns that this rank can meet.
class LocalColumns {
 public:
  /// `others` are those that it does not own, in any order and with repeats.
  LocalColumns(const petsc::Ownership& own, std::vector<PetscInt> others)
      : first_(own.begin()), own_(own.local()), first_direct_(first_), direct_(own_), others_(std::move(others)) {
    // While all columns are only a few times as many as this rank handles anyway, none needs a search.
    if (static_cast<std::size_t>(own.total()) <= 4 * (own_ + others_.size())) {
      first_direct_ = 0;
      direct_ = own.total();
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

/// Of these rows, which fill this rank's tile rows.
inline LocalColumns tile_columns(const petsc::LocalRows& rows, const petsc::Ownership& own) {
  std::vector<PetscInt> others;
  for (std::size_t k = 0; own.local() < own.total() && k < rows.columns.size(); ++k) {
    const PetscInt column = rows.columns[k] / side;
    if (!own.owns(column) && (others.empty() || others.back() != column)) others.push_back(column);
  }
  return {own, std::move(others)};
}

}  // namespace ldm::tile
