#pragma once

#include "function/poles/gathering.hpp"

namespace ldm::function {

/// How many ranks share a factor, and what the poles then take on the busiest.
struct Grouping {
  int ranks_per_factor = 1;
  double seconds = 0;
  double bytes = 0;
};

/// The cost of poles on one pattern. Without a plan it is a floor: that of a factor with no fill, and columns of one
/// length. All calls are collective.
struct PoleCost {
  PoleCost(const tile::Space& on, Mat pattern, const Gathering* analysed);

  [[nodiscard]] Grouping of(int ranks_per_factor, double poles) const;
  /// One rank a factor, unless ranks would then be idle or lack the memory for `most_poles`. Else the quickest group
  /// that fits into `free_bytes`, or the one that comes nearest.
  [[nodiscard]] Grouping best(double poles, double most_poles, double free_bytes, std::optional<int> asked = {}) const;

  const tile::Space& space;
  const Gathering* plan;
  double entries;  ///< Of the lower triangle of a sector.
};

}  // namespace ldm::function
