#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "tile/tile.hpp"

namespace ldm::tile {

/// A product works on `panel_height` tile rows of C at once, and on `panel_depth` tile columns of A at a time, so
/// that a tile of B fetched from memory is used several times and a tile of C stays in registers.
inline constexpr int panel_height = 16;
inline constexpr int panel_depth = 16;

/// How many sums combine_several() takes.
inline constexpr int sums_at_once = 4;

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
  std::uint32_t used;                 ///< Their union.
  std::uint32_t busy;                 ///< The rows that have any.
  std::uint32_t fresh;                ///< The rows whose tile of C holds nothing yet.
};

struct ProductWork {
  std::int64_t tile_products = 0;
  double screened = 0;  ///< Sum of (|A_ik| |B_kj|)^2 over the pairs left out.

  // The kernel's scratch.
  std::vector<const Tile*> queue;
  std::vector<PanelColumn*> busy;
};

/// Sums of the Douglas-Rachford update over one tile.
struct UpdateSums {
  double residual_squared = 0;  ///< |P - Q|^2
  double inside_squared = 0;    ///< The part of it where Q is not zero.
  double q_squared = 0;
  double p_absolute = 0;  ///< Sum of |P_ij| inside the support.
  double q_absolute = 0;
  double dual_dot_p = 0;  ///< <Z - Q, P>
  double nonzeros = 0;
};

/// Q = shrink(Z, threshold) on the entries whose bit is set in `allowed`, zero on the others, and Z itself on those
/// set in `unshrunk`. Bit 8 i + j is entry (i, j).
struct ShrinkRule {
  double threshold;
  std::uint64_t allowed;
  std::uint64_t unshrunk;
};

class Storage;

/// The SIMD kernels for one instruction set.
struct Kernels {
  const char* name;
  /// C += A B over the pairs whose norms multiply to more than `threshold`. It clears the columns' blocks of B.
  void (*accumulate)(const Panel& a, std::span<PanelColumn* const> columns, double threshold, Storage& storage,
                     ProductWork& work);
  /// out = sum of factors[k] tiles[k], of which `out` may be one. Returns the squared norm.
  double (*combine)(Tile& out, const Tile* const* tiles, const double* factors, int count);
  /// outs[j] = sum of factors[k][j] tiles[k], with one pass over the tiles for all j.
  void (*combine_several)(Tile* const* outs, const Tile* const* tiles, const double* const* factors, int count);
  void (*transpose)(Tile& out, const Tile& in);
  double (*dot)(const Tile& a, const Tile& b);
  /// For each slot, y_row += T x_column and, off the diagonal, y_column += T' x_row. `x` and `y` start at tile row
  /// `first`.
  void (*apply_row)(std::span<const Slot> slots, PetscInt row, PetscInt first, const double* x, double* y);
  /// y += T x
  void (*apply)(const Tile& tile, const double* x, double* y);
  /// out = q_factor Q + z_factor Z + addend (if any), where the rows of Z are `stride` apart. Returns the squared norm.
  double (*reflect)(Tile& out, const double* z, PetscInt stride, const ShrinkRule& rule, double q_factor,
                    double z_factor, const Tile* addend);
  /// Z += step (P - Q). Adds `weight` times the tile's sums to `sums`.
  void (*update)(double* z, PetscInt stride, const Tile& p, const ShrinkRule& rule, double step, double weight,
                 UpdateSums& sums);
};

/// The kernels for the best instruction set that this processor runs.
const Kernels& kernels();

/// Makes kernels() give those of this name from now on. False if the processor cannot run them.
bool use_instruction_set(std::string_view name);

}  // namespace ldm::tile
