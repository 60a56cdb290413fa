#pragma once

#include <optional>
#include <vector>

#include "petsc/aij.hpp"

namespace ldm::tile {

struct Ordering {
  std::optional<std::vector<PetscInt>> new_numbers;  ///< Of this rank's rows; none if their order is as good.
  bool lacks_partitioner = false;                    ///< Much of the matrix lies between ranks, and has to stay there.
};

/// Collective: an order that gives fuller tiles and smaller halos. No rank sees more than its share of the rows.
Ordering better_order(Mat matrix);

}  // namespace ldm::tile
