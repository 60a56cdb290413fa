#pragma once

#include "factor/analysis.hpp"

namespace ldm::factor {

/// The graph of a matrix, in an order for elimination.
struct OrderedGraph {
  std::vector<PetscInt> numbers;  ///< The new number of each of the caller's rows.
  std::vector<PetscInt> parents;  ///< In the elimination tree, of which the order is a postorder. A root has n.
  std::vector<std::size_t> offsets;
  std::vector<PetscInt> later;  ///< The neighbours of each vertex that are eliminated after it.
};

/// By METIS's nested dissection.
OrderedGraph dissect(const Triangle& triangle);

}  // namespace ldm::factor
