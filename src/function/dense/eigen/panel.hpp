#pragma once

#include <vector>

#include "petsc/comm.hpp"
#include "tile/space.hpp"

namespace ldm::function::eigen {

/// Enough for dgemm to run near its peak. Wider panels waste more on the far side of the diagonal.
inline constexpr PetscInt panel_width = 16 * tile::side;

/// At most `panel_width` consecutive rows or columns, in whole tiles, that one rank owns.
struct Panel {
  int owner;
  PetscInt begin;
  PetscInt end;

  [[nodiscard]] PetscInt width() const { return end - begin; }
};

/// Those of all ranks, in order.
inline std::vector<Panel> panels_of(const tile::Space& space) {
  std::vector<Panel> panels;
  for (int owner = 0; owner < petsc::size(space.comm()); ++owner) {
    const PetscInt last = space.rows().begin_of(owner + 1);
    for (PetscInt begin = space.rows().begin_of(owner); begin < last; begin += panel_width) {
      panels.push_back({owner, begin, std::min(begin + panel_width, last)});
    }
  }
  return panels;
}

}  // namespace ldm::function::eigen
