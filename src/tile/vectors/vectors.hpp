#pragma once

#include <numeric>

#include "petsc/star_forest.hpp"
#include "tile/matrix.hpp"
#include "tile/parallel.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::tile {

/// A block of `side` vectors with the rows of a space. Entry (i, j) of a tile is row i of vector j, and padding is
/// zero.
class Vectors {
 public:
  static constexpr int count = side;

  Vectors() = default;
  /// Zeros.
  explicit Vectors(Space& space) : space_(&space), tiles_(space.tile_rows().local()) {}

  [[nodiscard]] bool empty() const { return space_ == nullptr; }
  [[nodiscard]] Space& space() const { return *space_; }
  [[nodiscard]] std::span<Tile> tiles() { return tiles_; }
  [[nodiscard]] std::span<const Tile> tiles() const { return tiles_; }

  /// This becomes factor x + keep this. Returns this rank's share of its new squared norm.
  double add(double factor, const Vectors& x, double keep = 1);

 private:
  Space* space_ = nullptr;
  std::vector<Tile> tiles_;
};

/// Collective: the sum of the inner products of the pairs of vectors.
double dot(const Vectors& a, const Vectors& b);

/// Collective: entry (i, j) is the inner product of vectors i and j.
Tile gram(const Vectors& a);

/// Multiplies blocks of vectors by a tile matrix, which must outlive it. All its calls are collective.
class BlockOperator {
 public:
  /// target += factor x
  struct Update {
    Vectors* target;
    double factor;
  };

  /// For a few products.
  explicit BlockOperator(const Matrix& matrix);
  /// For many. If most entries of the tiles are `negligible` or less, it leaves those out and packs the rest.
  BlockOperator(const Matrix& matrix, double negligible);

  /// y = factor A x + keep y. Returns this rank's share of the inner product of x and y.
  /// The `updates` follow, each few rows while they are in the cache; y may be among their targets.
  double apply(const Vectors& x, Vectors& y, double factor = 1, double keep = 0,
               std::span<const Update> updates = {}) const;
  [[nodiscard]] Vectors operator()(const Vectors& x) const;

  /// The entries that a product meets in a row, on average over all ranks.
  [[nodiscard]] double row_length() const { return entries_ / static_cast<double>(space_.n()); }

 private:
  /// The entries of a run of tile rows: see SparseRows.
  struct Packed {
    std::vector<std::size_t> bounds;
    std::vector<std::int32_t> columns;
    std::vector<double> values;
  };

  [[nodiscard]] Packed pack(PetscInt begin, PetscInt end, double negligible) const;

  /// Rows of a product, from `row` on. Returns their inner product with x.
  double multiply(std::size_t run, PetscInt run_begin, PetscInt row, const Vectors& x, Scaling scaling,
                  std::span<Tile> y) const;

  Space& space_;
  const Kernels& kernels_ = kernels();
  double entries_;
  std::optional<FullRows> rows_;  ///< Unless the entries are packed.
  RowRuns runs_;
  std::vector<Packed> packed_;  ///< By run.

  std::vector<PetscInt> ghosts_;
  petsc::Contiguous unit_{area, MPI_DOUBLE};
  petsc::StarForest forest_;
  mutable std::vector<Tile> ghost_x_;
};

}  // namespace ldm::tile
