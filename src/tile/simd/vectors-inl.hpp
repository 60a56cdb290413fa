// The kernels on blocks of vectors.
// One source includes it, once for each instruction set, so it has no guard.

#include "tile/simd/kernels.hpp"
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

double add_vectors(std::span<Tile> y, double factor, const Tile* x, double keep) {
  Vector squares[4] = {hn::Zero(tag), hn::Zero(tag), hn::Zero(tag), hn::Zero(tag)};  // They hide the latency of a sum.
  for (Tile& out : y) {
    LDM_UNROLL for (int v = 0; v < tile_vectors; ++v) {
      const Vector kept = hn::Mul(hn::Set(tag, keep), hn::Load(tag, out.values + v * lanes));
      const Vector sum = hn::MulAdd(hn::Set(tag, factor), hn::Load(tag, x->values + v * lanes), kept);
      hn::Store(sum, tag, out.values + v * lanes);
      squares[v % 4] = hn::MulAdd(sum, sum, squares[v % 4]);
    }
    ++x;
  }
  return total(hn::Add(hn::Add(squares[0], squares[1]), hn::Add(squares[2], squares[3])));
}

double dot_vectors(std::span<const Tile> a, const Tile* b) {
  double sum = 0;
  for (const Tile& tile : a) sum += dot(tile, *b++);
  return sum;
}

HWY_INLINE void add_entry(Vector* sum, SparseRows a, std::size_t k, const double* x) {
  const double* row = x + static_cast<std::size_t>(a.columns[k]) * side;
  LDM_UNROLL for (int v = 0; v < row_vectors; ++v) {
    sum[v] = hn::MulAdd(hn::Set(tag, a.values[k]), hn::Load(tag, row + v * lanes), sum[v]);
  }
}

double sparse_product(SparseRows a, const Tile* x, const Tile* ghosts, const Tile* x_rows, Scaling scaling,
                      std::span<Tile> y) {
  const auto* own = reinterpret_cast<const double*>(x);
  const auto* others = reinterpret_cast<const double*>(ghosts);
  Vector inner = hn::Zero(tag);
  for (Tile& out : y) {
    for (int i = 0; i < side; ++i, a.bounds += 2) {
      Vector sum[2][row_vectors];
      LDM_UNROLL for (int v = 0; v < row_vectors; ++v) sum[0][v] = sum[1][v] = hn::Zero(tag);
      std::size_t k = a.bounds[0];
      for (; k + 1 < a.bounds[1]; k += 2) {
        add_entry(sum[0], a, k, own);
        add_entry(sum[1], a, k + 1, own);
      }
      if (k < a.bounds[1]) add_entry(sum[0], a, k++, own);
      for (; k < a.bounds[2]; ++k) add_entry(sum[1], a, k, others);
      LDM_UNROLL for (int v = 0; v < row_vectors; ++v) {
        const int entry = i * side + v * lanes;
        const Vector kept = hn::Mul(hn::Set(tag, scaling.keep), hn::Load(tag, out.values + entry));
        const Vector result = hn::MulAdd(hn::Set(tag, scaling.factor), hn::Add(sum[0][v], sum[1][v]), kept);
        hn::Store(result, tag, out.values + entry);
        inner = hn::MulAdd(result, hn::Load(tag, x_rows->values + entry), inner);
      }
    }
    ++x_rows;
  }
  return total(inner);
}

void tile_product(std::span<const Slot> a, const Tile* const* x, Scaling scaling, Tile& y) {
  constexpr std::size_t lookahead = 4;
  for (int top = 0; top < side; top += pass_rows) {
    Vector sum[side];
    LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::Zero(tag);
    for (std::size_t k = 0; k < a.size(); ++k) {
      if (top == 0 && k + lookahead < a.size()) prefetch<Cache::first>(a[k + lookahead].tile);
      a[k].transposed ? add_product<1, 1, side>(sum, top, *a[k].tile, x + k)
                      : add_product<1, side, 1>(sum, top, *a[k].tile, x + k);
    }
    LDM_UNROLL for (int v = 0; v < side; ++v) {
      double* out = y.values + top * side + v * lanes;
      const Vector kept = hn::Mul(hn::Set(tag, scaling.keep), hn::Load(tag, out));
      hn::Store(hn::MulAdd(hn::Set(tag, scaling.factor), sum[v], kept), tag, out);
    }
  }
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
