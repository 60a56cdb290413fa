// Sums of products of pairs of tiles, in single and in double precision.
// Highway includes this once for each instruction set, hence the guard that toggles.
#if defined(LDM_TILE_BLOCK_PAIRS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LDM_TILE_BLOCK_PAIRS_INL
#undef LDM_TILE_BLOCK_PAIRS_INL
#else
#define LDM_TILE_BLOCK_PAIRS_INL
#endif

#include <cstring>

#include "tile/block.hpp"
#include "tile/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Pairs are fetched from memory this many before their use, so their lists must be as much longer.
constexpr int singles_ahead = 8;
constexpr int doubles_ahead = 3;

/// Sums move to double precision after this many pairs, which bounds the growth of their round-off.
constexpr std::size_t single_run = 32;

#if HWY_TARGET == HWY_SCALAR

HWY_INLINE void demote_flipped(SingleTile& out, const Tile& tile, double scale) {
  for (int k = 0; k < side; ++k) {
    for (int j = 0; j < side; ++j)
      out.values[k / 2 * 2 * side + 2 * j + k % 2] = static_cast<float>(scale * tile(k, j));
  }
}

template <int Parts, int Ahead>
HWY_INLINE void add_single_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  for (int entry = 0; entry < area; ++entry) {
    double sum = 0;
    for (const SinglePair& pair : std::span(pairs, count)) {
      for (int k = 0; k < side; ++k) {
        const int place = k / 2 * 2 * side + k % 2;
        sum += double{pair.a->values[place + 2 * (entry / side)]} * pair.b->values[place + 2 * (entry % side)];
      }
    }
    out.values[entry] += factor * sum;
  }
}

#else

using SingleTag = hn::CappedTag<float, 2 * lanes>;
using SingleVector = hn::Vec<SingleTag>;

/// The rows of `tile` are the inner index.
HWY_INLINE void demote_flipped(SingleTile& out, const Tile& tile, double scale) {
  constexpr hn::Rebind<float, Tag> half;
  constexpr hn::Rebind<std::uint32_t, Tag> half_bits;
  constexpr hn::Rebind<std::uint64_t, Tag> bits;
  LDM_UNROLL for (int v = 0; v < tile_vectors / 2; ++v) {
    const double* in = tile.values + v / row_vectors * 2 * side + v % row_vectors * lanes;
    const auto even = hn::DemoteTo(half, hn::Mul(hn::Set(tag, scale), hn::Load(tag, in)));
    const auto odd = hn::DemoteTo(half, hn::Mul(hn::Set(tag, scale), hn::Load(tag, in + side)));
    const auto both = hn::Or(hn::PromoteTo(bits, hn::BitCast(half_bits, even)),
                             hn::ShiftLeft<32>(hn::PromoteTo(bits, hn::BitCast(half_bits, odd))));
    hn::Store(hn::BitCast(SingleTag(), both), SingleTag(), out.values + 2 * v * lanes);
  }
}

/// Even lanes sum over the even inner indices, and odd lanes over the odd ones.
template <int Parts, int Ahead>
HWY_INLINE void add_single_run(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  constexpr SingleTag single;
  constexpr hn::Half<SingleTag> half;
  using Rows = Pass<Parts>;
  constexpr int sets = side / Rows::vectors;  // of sums, which take turns, so that there are always eight
  LDM_UNROLL for (int top = 0; top < side; top += Rows::height) {
    SingleVector sum[side];
    LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::Zero(single);
    for (const SinglePair* pair = pairs; pair != pairs + count; ++pair) {
      if (Ahead > 0 && top == 0) prefetch<Cache::first>(pair[Ahead].a);
      if (Ahead > 0 && top == side - Rows::height) prefetch<Cache::first>(pair[Ahead].b);
      const float* x = pair->a->values + 2 * top;
      const float* y = pair->b->values;
      LDM_UNROLL for (int k = 0; k < area; k += 2 * side) {
        SingleVector* set = sum + k / (2 * side) % sets * Rows::vectors;
        SingleVector y_row[row_vectors];
        LDM_UNROLL for (int v = 0; v < row_vectors; ++v) y_row[v] = hn::Load(single, y + k + 2 * v * lanes);
        LDM_UNROLL for (int i = 0; i < Rows::rows; ++i) {
          double two = 0;
          std::memcpy(&two, x + k + 2 * Parts * i, sizeof(two));
          const SingleVector spread = hn::BitCast(single, hn::Set(tag, two));
          LDM_UNROLL for (int v = 0; v < row_vectors; ++v) {
            set[i * row_vectors + v] = hn::MulAdd(spread, y_row[v], set[i * row_vectors + v]);
          }
        }
      }
    }
    LDM_UNROLL for (int v = Rows::vectors; v < side; ++v) sum[v % Rows::vectors] =
        hn::Add(sum[v % Rows::vectors], sum[v]);
    LDM_UNROLL for (int v = 0; v < Rows::vectors; v += 2) {
      const SingleVector both =
          hn::Add(hn::ConcatEven(single, sum[v + 1], sum[v]), hn::ConcatOdd(single, sum[v + 1], sum[v]));
      const Vector parts[] = {hn::PromoteTo(tag, hn::LowerHalf(half, both)),
                              hn::PromoteTo(tag, hn::UpperHalf(half, both))};
      LDM_UNROLL for (int k = 0; k < 2; ++k) {
        double* address = out.values + top * side + Rows::place(v + k);
        hn::Store(hn::MulAdd(hn::Set(tag, factor), parts[k], hn::Load(tag, address)), tag, address);
      }
    }
  }
}

#endif

/// out += factor times the sum of the products.
template <int Parts, int Ahead>
HWY_INLINE void add_singles(Tile& out, double factor, const SinglePair* pairs, std::size_t count) {
  for (std::size_t first = 0; first < count; first += single_run) {
    add_single_run<Parts, Ahead>(out, factor, pairs + first, std::min(single_run, count - first));
  }
}

/// out += factor A B, where entry (i, k) of A is at i RowStep + k InnerStep.
template <int Parts, int RowStep, int InnerStep>
HWY_INLINE void add_double(Tile& out, double factor, const Tile& a, const Tile& b) {
  using Rows = Pass<Parts>;
  for (int top = 0; top < side; top += Rows::height) {
    Vector sum[Rows::vectors];
    LDM_UNROLL for (int v = 0; v < Rows::vectors; ++v) sum[v] = hn::Zero(tag);
    LDM_UNROLL for (int k = 0; k < side; ++k) {
      LDM_UNROLL for (int v = 0; v < Rows::vectors; ++v) {
        const Vector x = hn::Set(tag, a.values[(top + Rows::row(v)) * RowStep + k * InnerStep]);
        sum[v] = hn::MulAdd(x, hn::Load(tag, b.values + k * side + v % row_vectors * lanes), sum[v]);
      }
    }
    LDM_UNROLL for (int v = 0; v < Rows::vectors; ++v) {
      double* address = out.values + top * side + Rows::place(v);
      hn::Store(hn::MulAdd(hn::Set(tag, factor), sum[v], hn::Load(tag, address)), tag, address);
    }
  }
}

template <int Parts>
HWY_INLINE void add_doubles(Tile& out, double factor, const DoublePair* pairs, std::size_t count) {
  for (const DoublePair* pair = pairs; pair != pairs + count; ++pair) {
    prefetch(pair[doubles_ahead].a);
    prefetch(pair[doubles_ahead].b);
    Tile mirror;
    if (!pair->b_flipped) transpose(mirror, *pair->b);
    const Tile& b = pair->b_flipped ? *pair->b : mirror;
    pair->a_flipped ? add_double<Parts, 1, side>(out, factor, *pair->a, b)
                    : add_double<Parts, side, 1>(out, factor, *pair->a, b);
  }
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
