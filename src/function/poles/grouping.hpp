#pragma once

#include "function/poles/gathering.hpp"

namespace ldm::function {

/// How many ranks share a factor, and what the poles then take on the busiest.
struct Grouping {
  int ranks_per_factor = 1;
  double seconds = 0;
  double bytes = 0;
};

/// The cost of poles on one pattern, of whose lower triangle each sector has so many `entries`. Without a plan it is a
/// floor: that of a factor with no fill, and columns of one length. All calls are collective.
struct PoleCost {
  const tile::Space& space;
  double entries;
  const Gathering* plan;

  [[nodiscard]] Grouping of(int ranks_per_factor, double poles) const;
  /// One rank a factor, unless ranks would then be idle or lack the memory for `most_poles`. Else the quickest group
  /// that fits into `free_bytes`, or the one that comes nearest.
  [[nodiscard]] Grouping best(double poles, double most_poles, double free_bytes, std::optional<int> asked) const;
};

}  // namespace ldm::function
