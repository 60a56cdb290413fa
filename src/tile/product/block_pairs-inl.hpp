// Sums of products of pairs of tiles, in single and in double precision.
// One source includes it, once for each instruction set, so it has no guard.

#include <cstring>

#include "tile/product/block.hpp"
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Pairs are fetched from memory this many before their use, so their lists must be as much longer.
constexpr int singles_ahead = 8;
constexpr int doubles_ahead = 3;

/// Sums move to double precision after this many pairs, which bounds the growth of their round-off.
constexpr std::size_t single_run = 32;

template <int Parts, Cache Level = Cache::second>
HWY_INLINE void prefetch_single(const float* tile) {
  prefetch<Level>(reinterpret_cast<const std::array<float, single_floats(Parts)>*>(tile));
}

/// Two complex numbers of the inner index lie together, in this many floats.
constexpr int complex_run = 4;

/// The rows of `tile` are the outer index.
HWY_INLINE void demote_complex(float* out, const Tile& tile, double scale) {
  LDM_UNROLL for (int first = 0; first < side; first += complex_run) {
    LDM_UNROLL for (int outer = 0; outer < side; outer += 2) {
      for (int k = first; k < first + complex_run; ++k) *out++ = static_cast<float>(scale * tile(outer, k));
    }
  }
}

/// The rows of `tile` are the inner index.
HWY_INLINE void demote_flipped(float* out, const Tile& tile, double scale) {
  float floats[area];  // Interleaving the doubles instead takes twice the shuffles.
  for (int k = 0; k < area; ++k) floats[k] = static_cast<float>(scale * tile.values[k]);
  for (int first = 0; first < area; first += 2 * side) {
    for (int j = first; j < first + side; ++j) {
      *out++ = floats[j];
      *out++ = floats[j + side];
    }
  }
}

#if HWY_TARGET == HWY_SCALAR

template <int Parts>
HWY_INLINE double single_entry(const float* tile, int outer, int k) {
  const auto kept = [tile](int o, int inner) {
    return tile[inner / (2 * Parts) * 2 * side + 2 * o + inner % (2 * Parts)];
  };
  if (Parts == 1 || outer % 2 == 0) return kept(outer, k);
  return k % 2 == 0 ? -kept(outer - 1, k + 1) : kept(outer - 1, k - 1);
}

template <int Parts, int Ahead>
HWY_INLINE void add_single_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  for (int i = 0; i < side; i += Parts) {
    for (int j = 0; j < side; ++j) {
      double sum = 0;
      for (const SinglePair& pair : std::span(pairs, count)) {
        for (int k = 0; k < side; ++k) sum += single_entry<Parts>(pair.a, i, k) * single_entry<Parts>(pair.b, j, k);
      }
      out(i, j) += factor * sum;
    }
  }
}

#else

using SingleTag = hn::CappedTag<float, 2 * lanes>;
using SingleVector = hn::Vec<SingleTag>;
constexpr SingleTag single;

/// Each two neighbouring lanes of `sums` add up to an entry of `rows`, which are `Parts` apart.
template <int Parts, int Vectors>
HWY_INLINE void add_lane_pairs(double* rows, double factor, const SingleVector* sums) {
  constexpr hn::Half<SingleTag> half;
  LDM_UNROLL for (int v = 0; v < Vectors; v += 2) {
    const SingleVector both =
        hn::Add(hn::ConcatEven(single, sums[v + 1], sums[v]), hn::ConcatOdd(single, sums[v + 1], sums[v]));
    const Vector halves[] = {hn::PromoteTo(tag, hn::LowerHalf(half, both)),
                             hn::PromoteTo(tag, hn::UpperHalf(half, both))};
    LDM_UNROLL for (int k = 0; k < 2; ++k) {
      double* address = rows + Pass<Parts>::place(v + k);
      hn::Store(hn::MulAdd(hn::Set(tag, factor), halves[k], hn::Load(tag, address)), tag, address);
    }
  }
}

/// Even lanes sum over the even inner indices, and odd lanes over the odd ones.
template <int Ahead>
HWY_INLINE void add_real_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  LDM_UNROLL for (int top = 0; top < side; top += pass_rows) {
    SingleVector sum[side];
    LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::Zero(single);
    for (const SinglePair* pair = pairs; pair != pairs + count; ++pair) {
      if (Ahead > 0 && top == 0) prefetch_single<1, Cache::first>(pair[Ahead].a);
      if (Ahead > 0 && top == side - pass_rows) prefetch_single<1, Cache::first>(pair[Ahead].b);
      const float* x = pair->a + 2 * top;
      const float* y = pair->b;
      LDM_UNROLL for (int k = 0; k < area; k += 2 * side) {
        SingleVector y_row[row_vectors];
        LDM_UNROLL for (int v = 0; v < row_vectors; ++v) y_row[v] = hn::Load(single, y + k + 2 * v * lanes);
        LDM_UNROLL for (int i = 0; i < pass_rows; ++i) {
          double two = 0;
          std::memcpy(&two, x + k + 2 * i, sizeof(two));
          const SingleVector spread = hn::BitCast(single, hn::Set(tag, two));
          LDM_UNROLL for (int v = 0; v < row_vectors; ++v) {
            sum[i * row_vectors + v] = hn::MulAdd(spread, y_row[v], sum[i * row_vectors + v]);
          }
        }
      }
    }
    add_lane_pairs<1, side>(out.values + top * side, factor, sum);
  }
}

/// (a, b) of the left tile and (c, d) of the right one add ac + bd to an even column, and bc - ad to the odd one.
/// The four kinds of product are summed apart, and meet at the end.
template <int Ahead>
HWY_INLINE void add_complex_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  constexpr int vectors = side / 2;  // Each has two accumulators.
  constexpr int rows = vectors / row_vectors;
  LDM_UNROLL for (int top = 0; top < side; top += 2 * rows) {
    SingleVector straight[vectors];
    SingleVector crossed[vectors];
    LDM_UNROLL for (int v = 0; v < vectors; ++v) straight[v] = crossed[v] = hn::Zero(single);
    for (const SinglePair* pair = pairs; pair != pairs + count; ++pair) {
      if (Ahead > 0 && top == 0) prefetch_single<2, Cache::first>(pair[Ahead].a);
      if (Ahead > 0 && top == side - 2 * rows) prefetch_single<2, Cache::first>(pair[Ahead].b);
      LDM_UNROLL for (int k = 0; k < single_floats(2); k += 2 * side) {
        LDM_UNROLL for (int v = 0; v < vectors; ++v) {
          const SingleVector x = hn::LoadDup128(single, pair->a + k + 2 * top + v / row_vectors * complex_run);
          const SingleVector y = hn::Load(single, pair->b + k + 2 * (v % row_vectors) * lanes);
          straight[v] = hn::MulAdd(x, y, straight[v]);
          crossed[v] = hn::MulAdd(x, hn::Shuffle2301(y), crossed[v]);
        }
      }
    }
    alignas(16) static constexpr float signs[complex_run] = {1, 1, -1, 1};
    LDM_UNROLL for (int v = 0; v < vectors; ++v) {
      const Vector even = hn::BitCast(tag, straight[v]);
      const Vector odd = hn::BitCast(tag, crossed[v]);
      const SingleVector both = hn::Add(hn::BitCast(single, hn::InterleaveLower(tag, even, odd)),
                                        hn::BitCast(single, hn::InterleaveUpper(tag, even, odd)));
      straight[v] = hn::Mul(both, hn::LoadDup128(single, signs));
    }
    add_lane_pairs<2, vectors>(out.values + top * side, factor, straight);
  }
}

template <int Parts, int Ahead>
HWY_INLINE void add_single_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  Parts == 2 ? add_complex_run<Ahead>(out, factor, pairs, count) : add_real_run<Ahead>(out, factor, pairs, count);
}

#endif

/// out += factor times the sum of the products. Of a real form it sets the even rows alone.
template <int Parts, int Ahead>
HWY_INLINE void add_singles(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  for (std::size_t first = 0; first < count; first += single_run) {
    add_single_run<Parts, Ahead>(out, factor, pairs + first, std::min(single_run, count - first));
  }
}

template <int Parts>
HWY_INLINE void add_doubles(Tile& out, double factor, const DoublePair* pairs, std::size_t count) {
  using Rows = Pass<Parts>;
  for (const DoublePair* pair = pairs; pair != pairs + count; ++pair) {
    prefetch(pair[doubles_ahead].a);
    prefetch(pair[doubles_ahead].b);
    Tile mirror;
    if (!pair->b_flipped) transpose(mirror, *pair->b);
    const Tile* b = pair->b_flipped ? pair->b : &mirror;
    for (int top = 0; top < side; top += Rows::height) {
      Vector sum[Rows::vectors];
      LDM_UNROLL for (int v = 0; v < Rows::vectors; ++v) sum[v] = hn::Zero(tag);
      pair->a_flipped ? add_product<Parts, 1, side>(sum, top, *pair->a, &b)
                      : add_product<Parts, side, 1>(sum, top, *pair->a, &b);
      LDM_UNROLL for (int v = 0; v < Rows::vectors; ++v) {
        double* address = out.values + top * side + Rows::place(v);
        hn::Store(hn::MulAdd(hn::Set(tag, factor), sum[v], hn::Load(tag, address)), tag, address);
      }
    }
  }
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
