#pragma once

#include "factor/ordering.hpp"

/// Sparse factors L D U without pivoting, and their selected inverses, on one rank or shared by a group of ranks.
namespace ldm::factor {

/// Consecutive columns of L with the same rows below them. Its dense panel has its own rows, and then those.
struct Supernode {
  PetscInt first = 0;
  PetscInt width = 0;
  PetscInt height = 0;
  std::size_t rows_start = 0;

  /// Of its factorisation, for one triangle. A selected inversion takes twice as many.
  [[nodiscard]] double multiplications() const {
    const double below = height - width;
    return width * (below * height + 1.0 * width * width / 3) / 2;
  }
};

/// Supernodes in a postorder of their tree.
struct Supernodes {
  /// A wider one is cut up, so that nearly all the work is in products of panels.
  static constexpr PetscInt widest = 96;

  std::vector<Supernode> nodes;
  std::vector<PetscInt> all_rows;

  [[nodiscard]] PetscInt count() const { return static_cast<PetscInt>(nodes.size()); }
  [[nodiscard]] std::span<const PetscInt> rows(PetscInt node) const {
    return std::span(all_rows).subspan(nodes[node].rows_start, nodes[node].height);
  }
  [[nodiscard]] std::span<const PetscInt> below(PetscInt node) const { return rows(node).subspan(nodes[node].width); }
  /// Appends the supernode of the first `width` of these rows, or its pieces.
  void add(std::span<const PetscInt> own_rows, PetscInt width);
};

/// The order and the structure of a whole factor. They depend on the pattern alone.
struct Elimination : Supernodes {
  Elimination() = default;
  explicit Elimination(const Triangle& triangle);

  std::vector<PetscInt> numbers;  ///< The new number of each of the caller's rows.
};

}  // namespace ldm::factor
