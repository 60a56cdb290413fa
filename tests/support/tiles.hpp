#pragma once

#include "support/dense.hpp"
#include "tile/layout/pack.hpp"

namespace ldm::test {

/// The nonzero entries as an AIJ matrix with the rows of `space`.
inline Owned<Mat> distribute(const Dense& a, const tile::Space& space) {
  petsc::LocalRows rows;
  for (PetscInt i = space.rows().begin(); i < space.rows().end(); ++i) {
    for (int j = 0; j < a.n; ++j) {
      if (a(i, j) != 0) rows.add(j, a(i, j));
    }
    rows.end_row();
  }
  return petsc::make_aij(space.comm(), std::move(rows));
}

inline tile::Matrix to_tiles(tile::Space& space, const Dense& a, tile::Shape shape = tile::Shape::symmetric) {
  return tile::pack(space, distribute(a, space), shape);
}

inline Dense gather(const tile::Matrix& matrix) {
  return gather(petsc::make_aij(matrix.space().comm(), tile::unpack_rows(matrix)));
}

}  // namespace ldm::test
