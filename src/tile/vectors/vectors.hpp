#pragma once

#include <numeric>
#include <vector>

#include "tile/parallel.hpp"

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

/// This rank's sum of body(first, count) over runs of its tile rows, counted from zero, on the space's threads. It is
/// the same to the bit on any number of them. `tiles` is about how many the whole loop touches.
template <class Body>
double sum_over_runs(const Space& space, std::size_t tiles, Body&& body) {
  const RowRuns runs(space, tiles);
  std::vector<double> parts(runs.size());
  runs.for_each([&](std::size_t run, PetscInt begin, PetscInt end, int) {
    parts[run] = body(begin - space.tile_rows().begin(), end - begin);
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

/// Collective: the sum of the inner products of the pairs of vectors.
double dot(const Vectors& a, const Vectors& b);

/// Collective: entry (i, j) is the inner product of vectors i and j.
Tile gram(const Vectors& a);

}  // namespace ldm::tile
