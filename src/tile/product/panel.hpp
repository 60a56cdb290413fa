#pragma once

#include <cstdint>
#include <span>

#include "tile/storage.hpp"

/// The inner step of a product by panels. It works on up to `panel_height` tile rows of C at once, and on `panel_depth`
/// tile columns of A, so that a tile of B fetched from memory is used several times and a tile of C stays in registers.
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
  std::uint16_t pairs[panel_height];   ///< For each row, a bit for each pair that passes the screen.
  std::uint16_t strong[panel_height];  ///< Those among them that need double precision.
  std::uint32_t used;                  ///< The union of the pairs.
  std::uint32_t busy;                  ///< The rows that have any.
  std::uint32_t fresh;                 ///< The rows whose tile of C holds nothing yet.
};

/// What to do with a pair of tiles, by the product of their norms.
struct Screen {
  double skip_up_to = 0;
  double single_up_to = 0;  ///< Zero to keep to double precision.
  /// Factors that bring the entries of A and B well inside the range of single precision.
  double a_scale = 1;
  double b_scale = 1;
  double unscale = 1;       ///< The inverse of their product.
  bool is_complex = false;  ///< Then only the even rows of C are computed.
};

/// Scaled copies of tiles in single precision.
struct alignas(64) SingleTiles {
  static constexpr int most_columns = 4;
  float a[panel_height][panel_depth][area];
  float b[panel_depth][area * most_columns];  ///< The tiles of several columns, side by side.
  std::uint32_t copied[panel_height];         ///< A bit for each tile of A that is there.
};

struct ProductWork {
  std::int64_t tile_products = 0;
  double screened = 0;  ///< Sum over the pairs of the squares of what skipping or rounding may have lost.

  // The kernel's scratch.
  std::vector<const Tile*> queue;
  std::vector<PanelColumn*> busy;
  std::unique_ptr<SingleTiles> singles;
};

/// C += A B, with the best instruction set that this processor runs. It clears the columns' blocks of B.
void accumulate(const Panel& a, std::span<PanelColumn* const> columns, const Screen& screen, Storage& storage,
                ProductWork& work);

}  // namespace ldm::tile
