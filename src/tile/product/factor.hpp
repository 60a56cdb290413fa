#pragma once

#include "tile/layout/local_columns.hpp"
#include "tile/matrix.hpp"
#include "tile/product/strip.hpp"

namespace ldm::tile {

struct Group {
  PetscInt begin;
  PetscInt end;
};

/// The group that holds a tile row or column.
Group group_of(const petsc::Ownership& tile_rows, PetscInt index);

/// How many groups this rank owns, and the one of that number.
inline std::size_t own_groups(const petsc::Ownership& tile_rows) { return (tile_rows.local() + group - 1) / group; }
inline Group own_group(const petsc::Ownership& tile_rows, std::size_t number) {
  return group_of(tile_rows, tile_rows.begin() + static_cast<PetscInt>(number) * group);
}

/// This rank's tiles of a factor, cut into strips. The matrix must outlive it.
class Operand {
 public:
  /// The strips of a symmetric right factor include those of the same matrix as a left one.
  enum class Side { left, right };

  Operand(const Matrix& matrix, Side which);

  /// The power of two by which the levels and the tiles in single precision are scaled.
  [[nodiscard]] double scale() const { return scale_; }
  /// In an order that does not depend on the threads.
  [[nodiscard]] std::vector<const Strip*> strips() const;

 private:
  class Cutter;

  /// What comes of one group of rows.
  struct Cut {
    std::vector<Strip> strips;
    std::vector<const Tile*> tiles;
  };

  double scale_;
  std::vector<Cut> cuts_;
  std::vector<Storage> singles_;  ///< Of each thread.
};

/// Strips by their inner or their outer index, each list in the order given.
class StripIndex {
 public:
  /// With what a search needs, so that it does not touch the strips that it passes over.
  struct Entry {
    const Strip* strip;
    PetscInt outer;
    int top;
  };

  StripIndex(const petsc::Ownership& tile_rows, std::span<const Strip* const> strips, PetscInt Strip::*key);

  [[nodiscard]] std::span<const Entry> operator[](PetscInt key) const {
    if (!keys_.knows(key)) return {};
    const std::size_t local = keys_(key);
    return std::span(entries_).subspan(offsets_[local], offsets_[local + 1] - offsets_[local]);
  }

 private:
  LocalColumns keys_;
  std::vector<std::size_t> offsets_;
  std::vector<Entry> entries_;
};

/// Numbers the values of `key` in these strips.
LocalColumns keys_of(const petsc::Ownership& tile_rows, std::span<const Strip* const> strips, PetscInt Strip::*key);

/// The strips that meet in a product, before any are fetched.
struct Pairs {
  const Space& space;
  double tiles_per_row;
  std::span<const Strip* const> left;  ///< Of this rank's rows of A.
  const StripIndex& left_rows;         ///< The same, by outer index.
  const StripIndex& left_columns;      ///< By inner index, with the levels of other ranks' strips for those owned here.
  const StripIndex& right_rows;        ///< Of B, by inner index.
};

struct ScreenChoice {
  LevelScreen screen;
  double lost_squared = 0;  ///< By skipping and rounding, on all ranks.
};

/// Collective: the widest screen that loses at most `allowed` in the Frobenius norm. `safe_pair` is a norm that every
/// pair could lose within that, if their errors added up like a random walk. All are in the scaled units of the strips.
ScreenChoice choose_screen(const Pairs& pairs, double allowed, double safe_pair);

}  // namespace ldm::tile
