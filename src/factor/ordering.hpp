#pragma once

#include "petsc/aij.hpp"

namespace ldm::factor {

/// The entries of a symmetric pattern on and below its diagonal, by rows and without values.
using Triangle = petsc::LocalRows;

/// The graph of a matrix, in an order for elimination.
struct OrderedGraph {
  std::vector<PetscInt> numbers;  ///< The new number of each of the caller's rows.
  std::vector<PetscInt> parents;  ///< In the elimination tree, of which the order is a postorder. A root has n.
  std::vector<std::size_t> offsets{0};
  std::vector<PetscInt> later;  ///< The neighbours of each vertex that are eliminated after it.
};

/// By METIS's nested dissection.
OrderedGraph dissect(const Triangle& triangle);

/// Of a forest whose parents follow their children, and in which a root's is n.
std::vector<PetscInt> subtree_sizes(std::span<const PetscInt> parents);
/// The place of each of its vertices in a postorder. Siblings keep their order, or the largest subtree comes first.
std::vector<PetscInt> postorder(std::span<const PetscInt> parents, bool is_largest_first);

}  // namespace ldm::factor
