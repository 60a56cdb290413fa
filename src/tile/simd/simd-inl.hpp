// The vectors that all tile kernels use.
// Highway includes this once for each instruction set, hence the guard that toggles.
#if defined(LDM_TILE_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LDM_TILE_SIMD_INL
#undef LDM_TILE_SIMD_INL
#else
#define LDM_TILE_SIMD_INL
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "tile/simd/tile.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<double, side>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int lanes = static_cast<int>(hn::MaxLanes(tag));
constexpr int row_vectors = side / lanes;
constexpr int tile_vectors = area / lanes;

/// The rows of a tile of C that are summed at once. Their eight accumulators cover the latency of two FMA units.
constexpr int pass_rows = side / row_vectors;

/// A pass over rows of C from `top` on. With 2 parts to an entry it takes only the even rows, since those of a real
/// form settle the odd ones: complete_complex() fills them in. That halves the work.
template <int Parts>
struct Pass {
  static constexpr int rows = std::min(pass_rows, side / Parts);
  static constexpr int vectors = rows * row_vectors;
  static constexpr int height = rows * Parts;
  /// The row of a vector, and its place in the tile, from those of `top`.
  static constexpr int row(int vector) { return vector / row_vectors * Parts; }
  static constexpr int place(int vector) { return row(vector) * side + vector % row_vectors * lanes; }
};

#define LDM_UNROLL _Pragma("GCC unroll 64")

enum class Cache { first = 3, second = 2 };

template <Cache Level = Cache::second, class Data>
HWY_INLINE void prefetch(const Data* data) {
  LDM_UNROLL for (std::size_t line = 0; line < sizeof(Data); line += alignof(Tile)) {
    __builtin_prefetch(reinterpret_cast<const char*>(data) + line, 0, static_cast<int>(Level));
  }
}

HWY_INLINE double total(Vector v) { return hn::GetLane(hn::SumOfLanes(tag, v)); }

HWY_INLINE std::uint32_t bits_of(hn::Mask<Tag> mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(tag, mask, bytes);
  return bytes[0];
}

HWY_INLINE double dot(const Tile& a, const Tile& b) {
  Vector sum[2] = {hn::Zero(tag), hn::Zero(tag)};
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) {
    sum[k % 2] = hn::MulAdd(hn::Load(tag, a.values + k * lanes), hn::Load(tag, b.values + k * lanes), sum[k % 2]);
  }
  return total(hn::Add(sum[0], sum[1]));
}

HWY_INLINE double combine(Tile& out, const Tile* const* tiles, const double* factors, int count) {
  Vector squares[2] = {hn::Zero(tag), hn::Zero(tag)};
  for (int first = 0; first < area; first += side * lanes) {
    Vector sum[side];
    LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::Zero(tag);
    for (int k = 0; k < count; ++k) {
      const Vector factor = hn::Set(tag, factors[k]);
      const double* in = tiles[k]->values + first;
      LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::MulAdd(factor, hn::Load(tag, in + v * lanes), sum[v]);
    }
    LDM_UNROLL for (int v = 0; v < side; ++v) {
      hn::Store(sum[v], tag, out.values + first + v * lanes);
      squares[v % 2] = hn::MulAdd(sum[v], sum[v], squares[v % 2]);
    }
  }
  return total(hn::Add(squares[0], squares[1]));
}

/// Adds the pass from row `top` of A B to the sums, for `Width` tiles B. Entry (i, k) of A is at
/// i RowStep + k InnerStep, so a mirror image costs nothing.
template <int Parts, int RowStep, int InnerStep, int Width = 1>
HWY_INLINE void add_product(Vector* sum, int top, const Tile& a, const Tile* const* b) {
  const double* x = a.values + top * RowStep;
  LDM_UNROLL for (int k = 0; k < side; ++k) {
    Vector y_row[Width * row_vectors];
    LDM_UNROLL for (int v = 0; v < Width * row_vectors; ++v) {
      y_row[v] = hn::Load(tag, b[v / row_vectors]->values + k * side + v % row_vectors * lanes);
    }
    LDM_UNROLL for (int i = 0; i < Pass<Parts>::rows; ++i) {
      const Vector factor = hn::Set(tag, x[Parts * i * RowStep + k * InnerStep]);
      LDM_UNROLL for (int v = 0; v < Width * row_vectors; ++v) {
        Vector& out = sum[v / row_vectors * side + i * row_vectors + v % row_vectors];
        out = hn::MulAdd(factor, y_row[v], out);
      }
    }
  }
}

HWY_INLINE void transpose(Tile& out, const Tile& in) {
#if HWY_TARGET == HWY_SCALAR
  const Tile copy = in;
  for (int i = 0; i < side; ++i) {
    for (int j = 0; j < side; ++j) out(i, j) = copy(j, i);
  }
#else
  // Three perfect unshuffles rotate the six index bits by three.
  Vector v[tile_vectors];
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) v[k] = hn::Load(tag, in.values + k * lanes);
  LDM_UNROLL for (int pass = 0; pass < 3; ++pass) {
    Vector w[tile_vectors];
    LDM_UNROLL for (int k = 0; k < tile_vectors / 2; ++k) {
      w[k] = hn::ConcatEven(tag, v[2 * k + 1], v[2 * k]);
      w[k + tile_vectors / 2] = hn::ConcatOdd(tag, v[2 * k + 1], v[2 * k]);
    }
    LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) v[k] = w[k];
  }
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) hn::Store(v[k], tag, out.values + k * lanes);
#endif
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
