#pragma once

#include "factor/elimination.hpp"
#include "petsc/process_grid.hpp"

namespace ldm::factor {

/// What one rank has of a factor, for one triangle.
struct Share {
  double multiplications = 0;
  double numbers = 0;  ///< In its own panels.
  double shared_multiplications = 0;
  double shared_numbers = 0;  ///< In the fronts, and in what passes between them.
  double shared_pivots = 0;
};

/// Proportional mapping (Pothen and Sun). A group of ranks shares one dense front, and splits in two for what lies
/// below it, until each rank is alone with its subtrees. Nothing here communicates.
class Mapping {
 public:
  /// A front, or the subtrees of one rank. Its rows are its pivots, and then its border.
  struct Part {
    int first_rank = 0;
    int ranks = 1;
    std::vector<PetscInt> supernodes = {};
    std::vector<PetscInt> border = {};
    std::array<std::size_t, 2> children{};
    PetscInt first = 0;
    PetscInt pivots = 0;

    [[nodiscard]] bool has(int rank) const { return rank >= first_rank && rank < first_rank + ranks; }
    [[nodiscard]] PetscInt size() const { return pivots + static_cast<PetscInt>(border.size()); }
    [[nodiscard]] PetscInt index(PetscInt row) const;
    [[nodiscard]] petsc::ProcessGrid grid(int rank) const {
      return petsc::ProcessGrid::of(size(), ranks, rank - first_rank);
    }
  };

  /// It numbers the rows again, so that the pivots of a part follow one another.
  Mapping(Elimination elimination, int ranks);

  [[nodiscard]] const Elimination& elimination() const { return elimination_; }
  /// Children come before their parent.
  [[nodiscard]] const std::vector<Part>& parts() const { return parts_; }
  /// The rank that has an entry.
  [[nodiscard]] int owner(PetscInt row, PetscInt column) const;
  /// The most of each kind on any rank.
  [[nodiscard]] Share busiest() const;

 private:
  struct Halves {
    std::array<std::vector<PetscInt>, 2> roots;
    std::array<int, 2> ranks;
    double load = 0;  ///< On a rank of the busier half.
    int busier = 0;
  };

  [[nodiscard]] Halves halve(std::span<const PetscInt> roots, int ranks) const;
  std::size_t split(std::vector<PetscInt> roots, int first_rank, int ranks);
  void renumber();

  Elimination elimination_;
  std::vector<std::vector<PetscInt>> children_;
  std::vector<double> work_;  ///< Of each subtree.
  std::vector<Part> parts_;
};

}  // namespace ldm::factor
