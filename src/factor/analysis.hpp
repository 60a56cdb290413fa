#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "petsc/aij.hpp"

/// Sparse LDL' factors of symmetric matrices, real or complex, and their selected inverses. Nothing here communicates.
namespace ldm::factor {

/// The entries of a symmetric matrix on and below its diagonal, which it has in full, by rows. Columns ascend.
struct Triangle {
  std::vector<PetscInt> offsets{0};
  std::vector<PetscInt> columns;

  [[nodiscard]] PetscInt n() const { return static_cast<PetscInt>(offsets.size()) - 1; }
  bool operator==(const Triangle&) const = default;

  /// Calls visit(row, column, entry) for each.
  template <class Visit>
  void for_each(Visit visit) const {
    for (PetscInt row = 0; row < n(); ++row) {
      for (PetscInt k = offsets[row]; k < offsets[row + 1]; ++k) visit(row, columns[k], k);
    }
  }
};

/// Consecutive columns of L with the same rows below them. Its dense panel has its own rows, and then those.
struct Supernode {
  PetscInt first = 0;
  PetscInt width = 0;
  PetscInt height = 0;
  std::size_t rows_start = 0;
  std::size_t panel_start = 0;
};

/// The rows `begin` to `end` of the panel of `source` are columns of `target`.
struct Link {
  PetscInt source;
  PetscInt target;
  PetscInt begin;
  PetscInt end;
};

/// All that depends on the pattern alone: a nested dissection, and the supernodes in a postorder of their tree.
class Analysis {
 public:
  explicit Analysis(Triangle triangle);

  [[nodiscard]] const Triangle& triangle() const { return triangle_; }
  [[nodiscard]] std::span<const Supernode> supernodes() const { return supernodes_; }
  [[nodiscard]] std::span<const PetscInt> rows(const Supernode& node) const {
    return std::span(rows_).subspan(node.rows_start, node.height);
  }
  /// The links from a supernode to its ancestors, and to it from its descendants.
  [[nodiscard]] std::span<const Link> links_up(PetscInt node) const { return up_.of(node); }
  [[nodiscard]] std::span<const Link> links_down(PetscInt node) const { return down_.of(node); }
  /// Where each entry of the triangle lies among the panels.
  [[nodiscard]] std::span<const std::size_t> places() const { return places_; }

  /// The numbers in all panels.
  [[nodiscard]] std::size_t size() const { return size_; }
  /// The multiply-adds of a factorisation. A selected inversion takes twice as many.
  [[nodiscard]] double multiplications() const { return multiplications_; }

  /// Subtrees, as ranges of supernodes, that so many threads can share evenly; and the supernodes above them.
  struct Schedule {
    std::vector<std::pair<PetscInt, PetscInt>> subtrees;
    std::vector<PetscInt> top;
  };
  [[nodiscard]] Schedule schedule(int threads) const;

 private:
  struct Links {
    std::vector<Link> all;
    std::vector<std::size_t> offsets;
    [[nodiscard]] std::span<const Link> of(PetscInt node) const {
      return std::span(all).subspan(offsets[node], offsets[node + 1] - offsets[node]);
    }
  };

  void add_supernodes(PetscInt first, PetscInt last, std::span<const PetscInt> below);
  void link(std::span<const PetscInt> numbers);

  Triangle triangle_;
  std::vector<Supernode> supernodes_;
  std::vector<PetscInt> rows_;
  Links up_;
  Links down_;
  std::vector<std::size_t> places_;
  std::size_t size_ = 0;
  double multiplications_ = 0;
};

}  // namespace ldm::factor
