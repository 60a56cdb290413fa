#pragma once

#include <petscsys.h>

namespace ldm::tile {

inline constexpr int side = 8;
inline constexpr int area = side * side;

/// About what single precision loses of the product of two tiles, relative to the product of their norms.
inline constexpr double single_error = 1e-7;

/// A dense block, row by row. One row is one cache line and one AVX-512 register.
struct alignas(64) Tile {
  double values[area];

  double& operator()(PetscInt row, PetscInt column) { return values[row * side + column]; }
  double operator()(PetscInt row, PetscInt column) const { return values[row * side + column]; }
};

inline constexpr std::size_t tile_bytes = sizeof(Tile);

/// The identity in the first `height` rows.
inline Tile identity_tile(int height) {
  Tile tile{};
  for (int i = 0; i < height; ++i) tile(i, i) = 1;
  return tile;
}

/// Sets the odd rows of a real form [a -b; b a] from the even ones.
inline void complete_complex(Tile& tile) {
  for (int i = 0; i < side; i += 2) {
    for (int j = 0; j < side; j += 2) {
      tile(i + 1, j) = -tile(i, j + 1);
      tile(i + 1, j + 1) = tile(i, j);
    }
  }
}

/// The nearest tile whose 2 by 2 blocks have the form [a -b; b a]. It commutes with transposition, to the bit.
inline void make_complex(Tile& tile) {
  for (int i = 0; i < side; i += 2) {
    for (int j = 0; j < side; j += 2) {
      tile(i, j) = tile(i + 1, j + 1) = 0.5 * (tile(i, j) + tile(i + 1, j + 1));
      tile(i + 1, j) = 0.5 * (tile(i + 1, j) - tile(i, j + 1));
      tile(i, j + 1) = -tile(i + 1, j);
    }
  }
}

/// A tile's place in a row of tiles.
struct Slot {
  Tile* tile;
  double norm;  ///< Frobenius
  PetscInt column;
  bool transposed = false;  ///< Set only in FullRows, where it stands for the mirror image of a stored tile.
};

}  // namespace ldm::tile
