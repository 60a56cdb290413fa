#include "tile/product/block.hpp"

#include "tile/simd/simd_targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tile/product/block.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include "tile/product/block_pairs-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

using LevelTag = hn::CappedTag<std::int32_t, group>;
constexpr int level_lanes = static_cast<int>(hn::MaxLanes(LevelTag()));
constexpr std::size_t batch_size = BlockRows::Batch::size;
constexpr std::size_t word = batch_size / 2;
using RowBits = std::array<std::uint32_t, group>;

/// Screens up to `word` matches. Marks the tiles of C that get a pair in `busy`.
HWY_INLINE void screen_matches(std::span<const Match> matches, int skip_up_to, std::uint32_t (&passed)[group][group],
                               RowBits& busy) {
  constexpr LevelTag levels;
  constexpr hn::Rebind<std::int16_t, LevelTag> narrow;
  constexpr hn::RebindToUnsigned<LevelTag> words;
  alignas(64) std::int32_t needed[word][group];
  for (std::size_t m = 0; m < matches.size(); ++m) {
    for (int i = 0; i < group; i += level_lanes) {
      const auto own = hn::PromoteTo(levels, hn::Load(narrow, matches[m].a->levels + i));
      hn::Store(hn::Sub(hn::Set(levels, skip_up_to), own), levels, needed[m] + i);
    }
  }
  constexpr int rows_at_once = 8;
  for (int j = 0; j < group; j += level_lanes) {
    for (int top = 0; top < group; top += rows_at_once) {
      hn::Vec<LevelTag> bits[rows_at_once];
      LDM_UNROLL for (int i = 0; i < rows_at_once; ++i) bits[i] = hn::Zero(levels);
      auto bit = hn::Set(words, 1);
      for (std::size_t m = 0; m < matches.size(); ++m, bit = hn::Add(bit, bit)) {
        const auto columns = hn::PromoteTo(levels, hn::Load(narrow, matches[m].b->levels + j));
        LDM_UNROLL for (int i = 0; i < rows_at_once; ++i) {
          const auto passes = hn::Gt(columns, hn::Set(levels, needed[m][top + i]));
          if constexpr (level_lanes == group) {  // It has masked instructions.
            bits[i] = hn::IfThenElse(passes, hn::Or(bits[i], hn::BitCast(levels, bit)), bits[i]);
          } else {
            bits[i] = hn::Or(bits[i], hn::IfThenElseZero(passes, hn::BitCast(levels, bit)));
          }
        }
      }
      LDM_UNROLL for (int i = 0; i < rows_at_once; ++i) {
        hn::Store(hn::BitCast(words, bits[i]), words, passed[top + i] + j);
        std::uint8_t bytes[8] = {};
        hn::StoreMaskBits(levels, hn::Ne(bits[i], hn::Zero(levels)), bytes);
        busy[top + i] |= static_cast<std::uint32_t>(bytes[0] | bytes[1] << 8) << j;
      }
    }
  }
}

/// Writes the pairs of the tiles of C one after the other.
template <int Parts>
struct PairWriter {
  SinglePair* singles;
  DoublePair* doubles;

  HWY_INLINE void add(const Match& match, int i, int j, int single_up_to) {
    const auto& [a, b] = match;
    if (a->levels[i] + b->levels[j] <= single_up_to) {
      *singles++ = {a->single(i, Parts), b->single(j, Parts)};
    } else {
      *doubles++ = {a->tiles[a->place(i)], b->tiles[b->place(j)], (a->flipped >> i & 1U) != 0,
                    (b->flipped >> j & 1U) != 0};
    }
  }
};

template <int Parts>
HWY_INLINE void list_pairs(const Block& block, const LevelScreen& screen, const BlockRows& rows, int i, int j,
                           PairWriter<Parts>& writer) {
  if (block.diagonal && i == j) {
    for (const Match& match : block.matches) {
      if (((match.a->present & match.b->present) >> i & 1U) != 0) writer.add(match, i, j, screen.diagonal_single_up_to);
    }
    return;
  }
  const std::uint32_t before_i = (1U << i) - 1;
  const std::uint32_t before_j = (1U << j) - 1;
  const BlockRows::Batch* batch = rows.batches.data();
  for (std::size_t first = 0; first < block.matches.size(); first += batch_size, ++batch) {
    const std::uint64_t passed = batch->passed[0][i][j] | std::uint64_t{batch->passed[1][i][j]} << word;
    for (std::uint64_t bits = passed & ~batch->strong; bits != 0; bits &= bits - 1) {
      const int m = std::countr_zero(bits);
      *writer.singles++ = {batch->a_singles[m] + single_floats(Parts) * std::popcount(batch->a_present[m] & before_i),
                           batch->b_singles[m] + single_floats(Parts) * std::popcount(batch->b_present[m] & before_j)};
    }
    for (std::uint64_t bits = passed & batch->strong; bits != 0; bits &= bits - 1) {
      writer.add(block.matches[first + std::countr_zero(bits)], i, j, screen.single_up_to);
    }
  }
}

/// Lists the tiles of C with their pairs and addends, and returns how many there are.
template <int Parts>
HWY_NOINLINE std::size_t list_outputs(const Block& block, const LevelScreen& screen, const RowBits& busy,
                                      BlockRows& rows) {
  PairWriter<Parts> writer{rows.singles.data(), rows.doubles.data()};
  std::size_t count = 0;
  for (int i = 0; i < group; ++i) {
    std::uint32_t columns = busy[i] | static_cast<std::uint32_t>(block.diagonal) << i;
    for (const Addend& addend : block.addends) columns |= addend.present[i];
    for (columns &= block.wanted[i]; columns != 0; columns &= columns - 1) {
      const int j = std::countr_zero(columns);
      const PairWriter<Parts> start = writer;
      list_pairs(block, screen, rows, i, j, writer);
      BlockRows::Output& output = rows.outputs[count++];
      output.row = i;
      output.column = j;
      output.singles = writer.singles - start.singles;
      output.doubles = writer.doubles - start.doubles;
      int addends = 0;
      for (const Addend& addend : block.addends) {
        if ((addend.present[i] >> j & 1U) == 0) continue;
        output.tiles[addends] = addend.slots[i][std::popcount(addend.present[i] & ((1U << j) - 1))].tile;
        output.factors[addends++] = addend.factor;
      }
      output.addends = addends;
    }
  }
  static constexpr float no_single[area]{};
  static constexpr Tile no_tile{};
  std::fill_n(writer.singles, singles_ahead, SinglePair{no_single, no_single});
  std::fill_n(writer.doubles, doubles_ahead, DoublePair{&no_tile, &no_tile, false, false});
  rows.tile_products += (writer.singles - rows.singles.data()) + (writer.doubles - rows.doubles.data());
  return count;
}

template <int Parts>
HWY_NOINLINE void sum_outputs(const Block& block, const BlockRule& rule, std::size_t count, Storage& storage,
                              BlockRows& rows) {
  const SinglePair* singles = rows.singles.data();
  const DoublePair* doubles = rows.doubles.data();
  for (const DoublePair& pair : std::span(doubles, doubles_ahead)) {
    prefetch(pair.a);
    prefetch(pair.b);
  }
  Tile* tile = storage.take();
  Tile* next = storage.take();
  for (std::size_t k = 0; k < count; ++k) {
    const BlockRows::Output& output = rows.outputs[k];
    const BlockRows::Output& coming = rows.outputs[std::min(k + 2, count - 1)];
    for (int term = 0; term < coming.addends; ++term) prefetch(coming.tiles[term]);
    Tile sum;
    combine(sum, output.tiles.data(), output.factors.data(), output.addends);
    add_singles<Parts, singles_ahead>(sum, rule.single_factor, std::exchange(singles, singles + output.singles),
                                      output.singles);
    add_doubles<Parts>(sum, rule.factor, std::exchange(doubles, doubles + output.doubles), output.doubles);
    if (Parts == 2) complete_complex(sum);

    const double squared = dot(sum, sum);
    double& lost = rows.lost[output.row];
    if (squared <= rule.negligible && lost + squared <= rule.row_allowance &&
        !(block.diagonal && output.row == output.column)) {
      lost += squared;
      continue;
    }
    LDM_UNROLL for (int v = 0; v < area; v += lanes) hn::Store(hn::Load(tag, sum.values + v), tag, tile->values + v);
    rows.slots[output.row].push_back({tile, std::sqrt(squared), block.first_column + output.column});
    tile = std::exchange(next, storage.take());
    prefetch(next);
  }
  storage.give_back(next);
  storage.give_back(tile);
}

void run_block(const Block& block, const BlockRule& rule, Storage& storage, BlockRows& rows) {
  const std::span<const Match> matches = block.matches;
  const std::size_t batches = (matches.size() + batch_size - 1) / batch_size;
  if (rows.batches.size() < batches) rows.batches.resize(batches);
  std::size_t most_singles = singles_ahead;
  std::size_t most_doubles = doubles_ahead;
  RowBits busy{};
  for (std::size_t k = 0; k < batches; ++k) {
    BlockRows::Batch& batch = rows.batches[k];
    const auto own = matches.subspan(k * batch_size, std::min(batch_size, matches.size() - k * batch_size));
    std::uint64_t strong_bits = 0;
    for (std::size_t m = 0; m < own.size(); ++m) {
      const auto& [a, b] = own[m];
      batch.a_singles[m] = a->singles;
      batch.b_singles[m] = b->singles;
      batch.a_present[m] = a->present;
      batch.b_present[m] = b->present;
      const std::size_t strong = a->top + b->top > rule.screen.single_up_to ? 1 : 0;
      const std::size_t pairs = std::popcount(a->present) * std::popcount(b->present);
      strong_bits |= std::uint64_t{strong} << m;
      most_singles += pairs;
      most_doubles += strong * pairs + (block.diagonal ? group : 0);
    }
    batch.strong = strong_bits;
    const std::size_t split = std::min(word, own.size());
    screen_matches(own.first(split), rule.screen.skip_up_to, batch.passed[0], busy);
    screen_matches(own.subspan(split), rule.screen.skip_up_to, batch.passed[1], busy);
  }
  if (rows.singles.size() < most_singles) rows.singles.resize(most_singles);
  if (rows.doubles.size() < most_doubles) rows.doubles.resize(most_doubles);
  for (const Match& match : block.next_matches) {
    prefetch(match.a);
    prefetch(match.b);
  }
  rule.parts == 2 ? sum_outputs<2>(block, rule, list_outputs<2>(block, rule.screen, busy, rows), storage, rows)
                  : sum_outputs<1>(block, rule, list_outputs<1>(block, rule.screen, busy, rows), storage, rows);
}

template <int Parts>
HWY_INLINE double squared_sum(std::span<const SinglePair> pairs) {
  for (const SinglePair& pair : pairs) {
    prefetch_single<Parts>(pair.a);
    prefetch_single<Parts>(pair.b);
  }
  Tile sum{};
  add_singles<Parts, 0>(sum, 1, pairs.data(), pairs.size());
  return Parts * dot(sum, sum);  // An odd row of a real form has the norm of the even one.
}

double norm_of_pairs(std::span<const SinglePair> pairs, int parts) {
  return parts == 2 ? squared_sum<2>(pairs) : squared_sum<1>(pairs);
}

template <int Parts>
HWY_INLINE void demote_all(std::span<const Demotion> copies, double scale) {
  constexpr std::size_t ahead = 4;
  for (std::size_t k = 0; k < copies.size(); ++k) {
    const Demotion& coming = copies[std::min(k + ahead, copies.size() - 1)];
    prefetch(coming.tile);
    if (coming.by_rows != nullptr) prefetch_single<Parts>(coming.by_rows);
    if (coming.by_columns != nullptr) prefetch_single<Parts>(coming.by_columns);
    // A real tile is copied from its columns, and a complex one from its rows.
    const Demotion& copy = copies[k];
    const auto write = [scale](float* out, const Tile& tile) {
      Parts == 2 ? demote_complex(out, tile, scale) : demote_flipped(out, tile, scale);
    };
    float* const direct = Parts == 2 ? copy.by_rows : copy.by_columns;
    float* const mirrored = Parts == 2 ? copy.by_columns : copy.by_rows;
    if (direct != nullptr) write(direct, *copy.tile);
    if (mirrored == nullptr) continue;
    Tile mirror;
    transpose(mirror, *copy.tile);
    write(mirrored, mirror);
  }
}

void demote_tiles(std::span<const Demotion> copies, double scale, int parts) {
  parts == 2 ? demote_all<2>(copies, scale) : demote_all<1>(copies, scale);
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ldm::tile {

HWY_EXPORT(run_block);
HWY_EXPORT(norm_of_pairs);
HWY_EXPORT(demote_tiles);

void multiply_block(const Block& block, const BlockRule& rule, Storage& storage, BlockRows& rows) {
  HWY_DYNAMIC_DISPATCH(run_block)(block, rule, storage, rows);
}

double squared_norm_of_sum(std::span<const SinglePair> pairs, int parts) {
  return HWY_DYNAMIC_DISPATCH(norm_of_pairs)(pairs, parts);
}

void demote(std::span<const Demotion> copies, double scale, int parts) {
  HWY_DYNAMIC_DISPATCH(demote_tiles)(copies, scale, parts);
}

}  // namespace ldm::tile
#endif
