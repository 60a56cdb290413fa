#pragma once

#include "tile/product/factor.hpp"

namespace ldm::tile {

/// The strips of a right factor that other ranks own. Only tiles that can pass the screen travel, in single precision,
/// and in double precision too if a pair can need it.
class StripHalo {
 public:
  /// Collective: tells the owner of each inner index the levels that this rank's `left` strips have in it.
  StripHalo(Space& space, std::span<const Strip* const> left);

  /// The left strips of other ranks whose inner index this rank owns, without their tiles.
  [[nodiscard]] std::span<const Strip> requests() const { return requests_; }

  /// Collective. `right_rows` has this rank's strips by inner index, of a factor of shape `right`. The strips returned
  /// are valid until the space's next product.
  std::span<const Strip> fetch(const StripIndex& right_rows, Shape right, Shape product, const LevelScreen& screen);

 private:
  Space& space_;
  std::vector<Strip> requests_;  ///< By rank, and then by inner index.
  std::vector<Strip> fetched_;
  std::vector<const Tile*> tiles_;
};

}  // namespace ldm::tile
