#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "tile/storage.hpp"

/// The inner step of a product with narrow rows. It works on up to `panel_height` tile rows of C at once, and on
/// `panel_depth` tile columns of A, so that a tile of B fetched from memory is used several times and a tile of C stays
/// in registers.
namespace ldm::tile {

inline constexpr int panel_height = 16;
inline constexpr int panel_depth = 16;

/// The block of A in use. An absent tile has norm zero.
struct alignas(64) Panel {
  double norms[panel_height][panel_depth];
  const Tile* tiles[panel_height][panel_depth];
  std::uint32_t transposed[panel_height];  ///< A bit for each of a row's tiles that is stored as its mirror image.
};

/// The block of B in use for one tile column, and the tiles of C in that column.
struct alignas(64) PanelColumn {
  double norms[panel_depth];
  const Tile* tiles[panel_depth];
  Tile* sums[panel_height];
  std::uint32_t transposed;
  std::uint32_t wanted;  ///< A bit for each row whose tile of C is to be computed.
  /// The row whose tile of C is on the diagonal, or -1. It is never screened: its small pairs are squares, which add
  /// up instead of cancelling, and the traces that steer an expansion come from it.
  int diagonal_row;
  PetscInt column;
  bool active;

  // The kernel's own notes.
  std::uint16_t pairs[panel_height];  ///< For each row, a bit for each pair that passes the screen.
  std::uint32_t used;                 ///< The union of the pairs.
  std::uint32_t busy;                 ///< The rows that have any.
  std::uint32_t fresh;                ///< The rows whose tile of C holds nothing yet.
};

struct ProductWork {
  std::int64_t tile_products = 0;
  double screened = 0;  ///< Sum over the pairs of the squares of what skipping may have lost.

  // The kernel's scratch.
  std::vector<const Tile*> queue;
  std::vector<PanelColumn*> busy;
};

/// C += A B, with the best instruction set that this processor runs. It skips the pairs whose norms have
/// a product of at most `skip_up_to`, and clears the columns' blocks of B.
void accumulate(const Panel& a, std::span<PanelColumn* const> columns, double skip_up_to, Storage& storage,
                ProductWork& work);

}  // namespace ldm::tile
