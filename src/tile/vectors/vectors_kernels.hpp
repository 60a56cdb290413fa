#pragma once

#include <cstdint>
#include <span>

#include "tile/simd/tile.hpp"

namespace ldm::tile {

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

/// The SIMD kernels on blocks of vectors, for one instruction set.
struct VectorKernels {
  /// y = factor x + keep y. Returns the squared norm.
  double (*add)(std::span<Tile> y, double factor, const Tile* x, double keep);
  double (*dot)(std::span<const Tile> a, const Tile* b);
  /// The tile rows `y` of a product. Returns their inner product with `x_rows`, the same rows of x.
  double (*sparse_product)(SparseRows a, const Tile* x, const Tile* ghosts, const Tile* x_rows, Scaling scaling,
                           std::span<Tile> y);
  /// One tile row of a product, where slot k meets x[k].
  void (*tile_product)(std::span<const Slot> a, const Tile* const* x, Scaling scaling, Tile& y);
  /// sums += T' T
  void (*add_gram)(const Tile& tile, Tile& sums);
};

const VectorKernels& vector_kernels();

}  // namespace ldm::tile
