#pragma once

#include "tile/layout/ordering.hpp"

namespace ldm::tile {

/// Collective: better_order() for groups of consecutive rows that stay together, such as the orbitals of an atom.
/// `sizes` are those of the first sector, whose order all sectors take; they are left in the new order.
Ordering better_order_of_groups(Mat matrix, std::vector<PetscInt>& sizes);

}  // namespace ldm::tile
