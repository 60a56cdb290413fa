#pragma once

#include <petscsys.h>

#include <span>
#include <vector>

namespace ldm::factor {

/// The entries of a symmetric pattern on and below its diagonal, by rows.
struct Triangle {
  std::vector<PetscInt> offsets{0};
  std::vector<PetscInt> columns;

  [[nodiscard]] PetscInt n() const { return static_cast<PetscInt>(offsets.size()) - 1; }

  /// Calls visit(row, column) for each.
  template <class Visit>
  void for_each(Visit visit) const {
    for (PetscInt row = 0; row < n(); ++row) {
      for (PetscInt k = offsets[row]; k < offsets[row + 1]; ++k) visit(row, columns[k]);
    }
  }
};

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
