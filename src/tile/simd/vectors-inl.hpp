// The kernels on blocks of vectors.
// One source includes it, once for each instruction set, so it has no guard.

#include "tile/simd/kernels.hpp"
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Independent sums, which hide the latency of an addition.
constexpr int chains = 4;

HWY_INLINE Vector sum_of_chains(const Vector* sums) {
  return hn::Add(hn::Add(sums[0], sums[1]), hn::Add(sums[2], sums[3]));
}

double add_vectors(std::span<Tile> y, double factor, const Tile* x, double keep) {
  Vector squares[chains] = {hn::Zero(tag), hn::Zero(tag), hn::Zero(tag), hn::Zero(tag)};
  for (Tile& out : y) {
    LDM_UNROLL for (int v = 0; v < tile_vectors; ++v) {
      const Vector kept = hn::Mul(hn::Set(tag, keep), hn::Load(tag, out.values + v * lanes));
      const Vector sum = hn::MulAdd(hn::Set(tag, factor), hn::Load(tag, x->values + v * lanes), kept);
      hn::Store(sum, tag, out.values + v * lanes);
      squares[v % chains] = hn::MulAdd(sum, sum, squares[v % chains]);
    }
    ++x;
  }
  return total(sum_of_chains(squares));
}

double dot_vectors(std::span<const Tile> a, const Tile* b) {
  Vector sums[chains] = {hn::Zero(tag), hn::Zero(tag), hn::Zero(tag), hn::Zero(tag)};
  for (const Tile& tile : a) {
    LDM_UNROLL for (int v = 0; v < tile_vectors; ++v) {
      sums[v % chains] =
          hn::MulAdd(hn::Load(tag, tile.values + v * lanes), hn::Load(tag, b->values + v * lanes), sums[v % chains]);
    }
    ++b;
  }
  return total(sum_of_chains(sums));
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

/// Entry (i, k) of the tile is at i RowStep + k ColumnStep.
template <int RowStep, int ColumnStep>
HWY_INLINE void add_tile(Vector* sum, const Tile& a, const double* x) {
  LDM_UNROLL for (int k = 0; k < side; ++k) {
    const Vector row = hn::Load(tag, x + k * side);
    LDM_UNROLL for (int i = 0; i < side; ++i) {
      sum[i] = hn::MulAdd(hn::Set(tag, a.values[i * RowStep + k * ColumnStep]), row, sum[i]);
    }
  }
}

void tile_product(std::span<const Slot> a, const Tile* const* x, Scaling scaling, Tile& y) {
  constexpr std::size_t lookahead = 4;
  for (int first = 0; first < side; first += lanes) {
    Vector sum[side];
    LDM_UNROLL for (int i = 0; i < side; ++i) sum[i] = hn::Zero(tag);
    for (std::size_t k = 0; k < a.size(); ++k) {
      if (first == 0 && k + lookahead < a.size()) {
        LDM_UNROLL for (int i = 0; i < side; ++i) __builtin_prefetch(a[k + lookahead].tile->values + i * side);
      }
      a[k].transposed ? add_tile<1, side>(sum, *a[k].tile, x[k]->values + first)
                      : add_tile<side, 1>(sum, *a[k].tile, x[k]->values + first);
    }
    LDM_UNROLL for (int i = 0; i < side; ++i) {
      double* out = y.values + i * side + first;
      const Vector kept = hn::Mul(hn::Set(tag, scaling.keep), hn::Load(tag, out));
      hn::Store(hn::MulAdd(hn::Set(tag, scaling.factor), sum[i], kept), tag, out);
    }
  }
}

void add_gram(const Tile& tile, Tile& sums) {
  for (int first = 0; first < side; first += lanes) {
    Vector sum[side];
    LDM_UNROLL for (int i = 0; i < side; ++i) sum[i] = hn::Load(tag, sums.values + i * side + first);
    add_tile<1, side>(sum, tile, tile.values + first);
    LDM_UNROLL for (int i = 0; i < side; ++i) hn::Store(sum[i], tag, sums.values + i * side + first);
  }
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
