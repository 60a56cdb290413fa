#pragma once

#include "tile/builder.hpp"
#include "tile/pattern.hpp"

namespace ldm::tile {

/// factor A B + sum, as multiply() hands it to one of its two methods.
struct ProductTask {
  double factor;
  const Matrix& a;
  const Matrix& b;
  const Sum& sum;
  double drop;
  Shape shape;
  Pattern pattern = {};  ///< Tiles outside it may be left out.

  [[nodiscard]] Space& space() const { return a.space(); }
  [[nodiscard]] double rows() const { return static_cast<double>(space().tile_rows().total()); }
  [[nodiscard]] double tiles_per_row() const {
    return std::max(1.0, std::sqrt(a.totals().tiles * b.totals().tiles) / rows());
  }
  /// In narrow rows a tile is used too seldom to pay for its copy in single precision.
  [[nodiscard]] bool is_wide() const {
    constexpr double fewest_tiles_per_row = 24;
    return std::sqrt(a.totals().tiles * b.totals().tiles) >= fewest_tiles_per_row * rows();
  }
  /// What each pair of tiles of A and B may lose: a row of C has at most t^2 pairs for t tiles a row, and their errors
  /// add up like a random walk.
  [[nodiscard]] double safe_pair() const { return drop / std::sqrt(rows()) / tiles_per_row() / std::abs(factor); }
};

/// A product takes at least this many times as long as a pass over its tiles.
inline constexpr std::size_t passes_per_product = 4;

/// A product whose rows are all set.
struct ProductRows {
  Builder builder;
  double screened = 0;  ///< This rank's, for Builder::finish().
  std::int64_t tile_products = 0;
};

/// Collective. Straight from the tiles, looking at every pair: for chains, full matrices and exact products.
ProductRows multiply_by_panels(const ProductTask& task);

/// Collective. From copies of the factors in single precision, looking only at strips that can pass the screen: for
/// solids, where few pairs do. It needs a positive drop.
ProductRows multiply_by_blocks(const ProductTask& task);

}  // namespace ldm::tile
