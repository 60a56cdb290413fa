#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "tile/simd/tile.hpp"

namespace ldm::tile {

/// How many sums combine_several() takes.
inline constexpr int sums_at_once = 4;

/// Sums over the tiles in the update of an iteration.
struct UpdateSums {
  double residual_squared = 0;  ///< |P - Q|^2
  double inside_squared = 0;    ///< The part of it where Q is not zero.
  double q_squared = 0;
  double p_absolute = 0;  ///< Sum of |P_ij| inside the support.
  double q_absolute = 0;
  double dual_dot_p = 0;  ///< <Z - Q, P>
  double nonzeros = 0;
  double h_dot_p = 0;  ///< The kernel leaves these two to its caller.
  double h_dot_q = 0;
};

/// Q = shrink(Z, threshold) on the entries whose bit is set in `allowed`, zero on the others, and Z itself on those
/// set in `unshrunk`. Bit 8 i + j is entry (i, j).
struct ShrinkRule {
  double threshold;
  std::uint64_t allowed;
  std::uint64_t unshrunk;
  bool is_complex = false;  ///< Then it is the modulus that shrinks, and that the sums take.
};

/// The entries of consecutive rows. Row i has those from bounds[2i] to bounds[2i + 1] in this rank's own columns, and
/// those from there to bounds[2i + 2] in its ghost columns. Each kind of column counts from zero.
struct SparseRows {
  const std::size_t* bounds;
  const std::int32_t* columns;
  const double* values;
};

/// y = factor A x + keep y
struct Scaling {
  double factor;
  double keep;
};

/// The SIMD kernels on single tiles and on blocks of vectors, for one instruction set.
struct Kernels {
  const char* name;
  /// out = sum of factors[k] tiles[k], of which `out` may be one. Returns the squared norm.
  double (*combine)(Tile& out, const Tile* const* tiles, const double* factors, int count);
  /// outs[j] = sum of factors[k][j] tiles[k], with one pass over the tiles for all j.
  void (*combine_several)(Tile* const* outs, const Tile* const* tiles, const double* const* factors, int count);
  void (*transpose)(Tile& out, const Tile& in);
  double (*dot)(const Tile& a, const Tile& b);
  /// Bit 8 i + j is set if entry (i, j) is not zero.
  std::uint64_t (*nonzeros)(const Tile& tile);
  /// For each slot, y_row += T x_column and, off the diagonal in the first `own` columns, y_column += T' x_row. `y`
  /// starts at `row`.
  void (*apply_row)(std::span<const Slot> slots, PetscInt row, PetscInt own, const double* x, double* y);
  /// out = q_factor Q + z_factor Z + addend (if any), where the rows of Z are `stride` apart. Returns the squared norm.
  double (*reflect)(Tile& out, const double* z, PetscInt stride, const ShrinkRule& rule, double q_factor,
                    double z_factor, const Tile* addend);
  /// Z += step (P - Q). Adds `weight` times the tile's sums to `sums`.
  void (*update)(double* z, PetscInt stride, const Tile& p, const ShrinkRule& rule, double step, double weight,
                 UpdateSums& sums);

  /// y = factor x + keep y. Returns the squared norm.
  double (*add_vectors)(std::span<Tile> y, double factor, const Tile* x, double keep);
  double (*dot_vectors)(std::span<const Tile> a, const Tile* b);
  /// The tile rows `y` of a product. Returns their inner product with `x_rows`, the same rows of x.
  double (*sparse_product)(SparseRows a, const Tile* x, const Tile* ghosts, const Tile* x_rows, Scaling scaling,
                           std::span<Tile> y);
  /// One tile row of a product, where slot k meets x[k].
  void (*tile_product)(std::span<const Slot> a, const Tile* const* x, Scaling scaling, Tile& y);
};

/// The kernels for the best instruction set that this processor runs.
const Kernels& kernels();

/// Makes kernels() and products use those of this name from now on. False if the processor cannot run them.
bool use_instruction_set(std::string_view name);

}  // namespace ldm::tile
