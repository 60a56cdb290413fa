#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "tile/simd/tile.hpp"

/// The factors of a product by blocks. In C_ij += A_ik B_kj, k is the inner index and i and j are outer ones, so
/// A and the transpose of B take one form, and the square of a symmetric matrix needs one copy.
namespace ldm::tile {

/// Each rank's tile rows are cut into groups of this many, counted from its first. So are the tile columns.
inline constexpr int group = 16;

/// The floats of a scaled tile in single precision, whose entries have 1 or 2 `parts`. Entries that are neighbours in
/// the inner index lie together, so that one load spreads them over a vector: (outer o, inner k) is at
/// 16 (k / 2) + 2 o + k % 2. Of a complex tile's real form only the even o are kept, at 16 (k / 4) + 2 o + k % 4.
constexpr std::ptrdiff_t single_floats(int parts) { return area / parts; }
constexpr std::size_t single_bytes(int parts) { return single_floats(parts) * sizeof(float); }

/// Norms are screened by their levels, which are about their logarithms: the level of a product is about the sum.
inline constexpr int levels_per_octave = 4;
/// A factor is scaled to a norm of about 2 to this power, so that no product of two overflows single precision.
inline constexpr int scaled_exponent = 55;
inline constexpr int highest_level = (scaled_exponent + 2) * levels_per_octave;
/// Below this, single precision holds nothing.
inline constexpr int lowest_level = -150 * levels_per_octave;
/// Of an absent tile: no sum with it passes a screen.
inline constexpr std::int16_t no_level = -8192;

/// A level is the exponent and the first two bits of the fraction of a double.
inline constexpr int level_shift = 50;
inline constexpr int level_of_one = 1023 * levels_per_octave;

inline int level_of(double norm) {
  return std::max(lowest_level, static_cast<int>(std::bit_cast<std::uint64_t>(norm) >> level_shift) - level_of_one);
}

/// The square of the middle of the norms that have this level.
inline double square_at(int level) {
  const auto norm =
      std::bit_cast<double>(static_cast<std::uint64_t>(2 * (level + level_of_one) + 1) << (level_shift - 1));
  return norm * norm;
}

/// Calls visit(position) for each set bit, from the lowest.
template <class Bits, class Visit>
[[gnu::always_inline]] inline void for_each_bit(Bits bits, Visit&& visit) {
  for (; bits != 0; bits &= bits - 1) visit(std::countr_zero(bits));
}

/// The tiles of a factor for one inner index and one group of outer ones, which are its lanes.
struct alignas(64) Strip {
  std::int16_t levels[group];
  const float* singles;      ///< The tiles of the lanes that are present, in order.
  const Tile* const* tiles;  ///< Likewise, in double precision and not scaled; null where `exact` has no bit.
  PetscInt inner;
  PetscInt outer;    ///< The first of the group.
  std::int16_t top;  ///< The highest level.
  std::uint16_t present;
  std::uint16_t exact;
  std::uint16_t flipped;  ///< The lanes whose tile in double precision has the inner index for its rows.

  /// Where a lane is among those that are present.
  [[nodiscard]] int place(int lane) const { return std::popcount(present & ((1U << lane) - 1)); }
  [[nodiscard]] const float* single(int lane, int parts) const { return singles + single_floats(parts) * place(lane); }
};

/// What to do with a pair of tiles, by the sum of their levels.
struct LevelScreen {
  int skip_up_to = 0;
  int single_up_to = 0;
  /// On the diagonal of the product nothing is skipped, and this is the limit of single precision. Small pairs there
  /// are squares, which add up instead of cancelling, and the traces that steer an expansion come from it.
  int diagonal_single_up_to = 0;
};

}  // namespace ldm::tile
