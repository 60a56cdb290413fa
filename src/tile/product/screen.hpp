#pragma once

#include "tile/product/factor.hpp"

namespace ldm::tile {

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
