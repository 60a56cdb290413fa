#pragma once

#include "tile/matrix.hpp"
#include "tile/product/strip.hpp"

/// The inner step of a product by blocks: a block of C, one group of rows by one of columns. Its pairs of tiles
/// are listed first, so that their tiles can be fetched ahead and each tile of C is summed in registers, once.
/// The functions use the best instruction set that this processor runs.
namespace ldm::tile {

/// Strips of A and B with one inner index.
struct Match {
  const Strip* a;
  const Strip* b;
};

struct SinglePair {
  const float* a;
  const float* b;
};

struct DoublePair {
  const Tile* a;
  const Tile* b;
  bool a_flipped;
  bool b_flipped;
};

/// A block of a matrix that is added to the product.
struct Addend {
  double factor = 0;
  std::array<std::uint32_t, group> present{};  ///< For each row, a bit for each column.
  std::array<const Slot*, group> slots{};      ///< For each row, the first of those.
};

struct Block {
  static constexpr std::size_t most_addends = Sum::most_terms + 1;

  PetscInt first_column = 0;
  bool diagonal = false;
  std::span<const Match> matches;
  std::span<const Match> next_matches;  ///< To be fetched meanwhile.
  std::span<const Addend> addends;
  std::array<std::uint32_t, group> wanted{};  ///< For each row, a bit for each column.
};

/// What all blocks of a product share.
struct BlockRule {
  LevelScreen screen;
  double factor = 1;
  double single_factor = 1;  ///< With the scales undone.
  /// A tile off the diagonal of at most this squared norm is dropped at once, while its row has lost less than
  /// `row_allowance` in that way.
  double negligible = 0;
  double row_allowance = 0;
  int parts = 1;  ///< Of an entry.
};

/// The rows of C that one thread is making.
struct BlockRows {
  std::array<std::vector<Slot>, group> slots;
  std::array<double, group> lost{};  ///< Squared.
  std::int64_t tile_products = 0;

  // The kernel's scratch.
  struct alignas(64) Batch {
    static constexpr std::size_t size = 64;
    /// For each half of the matches and each tile of C, a bit for each match that passes the screen.
    std::uint32_t passed[2][group][group];
    const float* a_singles[size];
    const float* b_singles[size];
    std::uint32_t a_present[size];
    std::uint32_t b_present[size];
    std::uint64_t strong;  ///< The matches that have a pair for double precision.
  };
  struct Output {
    int row;
    int column;
    std::uint32_t singles;
    std::uint32_t doubles;
    int addends;
    std::array<const Tile*, Block::most_addends> tiles;
    std::array<double, Block::most_addends> factors;
  };
  std::vector<Batch> batches;
  std::vector<SinglePair> singles;
  std::vector<DoublePair> doubles;
  std::array<Output, group * group> outputs;
};

/// Appends the block's tiles to the rows.
void multiply_block(const Block& block, const BlockRule& rule, Storage& storage, BlockRows& rows);

double squared_norm_of_sum(std::span<const SinglePair> pairs, int parts);

/// Where to copy a tile in single precision, with its rows or its columns for the outer index. Either may be null.
struct Demotion {
  const Tile* tile;
  float* by_rows;
  float* by_columns;
};

void demote(std::span<const Demotion> copies, double scale, int parts);

}  // namespace ldm::tile
