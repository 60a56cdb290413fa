#pragma once

#include <cmath>
#include <map>
#include <optional>

#include "factor/analysis.hpp"
#include "tile/space.hpp"

namespace ldm::function {

/// The plan by which the entries of the caller's rows go to the ranks that factorise them, and come back. It depends on
/// the pattern alone. The ranks form groups, each of which shares one factor and serves a stretch of the sectors. All
/// calls are collective.
class Gathering {
 public:
  /// The values of this rank's rows of the pattern, in their order.
  using Own = std::vector<double>;
  /// Those of held(): one number each, or a and -b of a + ib.
  using Held = std::vector<double>;

  /// In the analysis's numbers. One of a real matrix lies in the lower triangle, and stands for its mirror image too.
  struct Placed {
    PetscInt row;
    PetscInt column;
    std::size_t place;
  };

  /// `pattern` is symmetric and has the diagonal. The space gives the sectors and their weights. The first rank orders
  /// the entries that any sector has.
  Gathering(tile::Space& space, Mat pattern);

  [[nodiscard]] bool serves(Mat pattern) const;
  /// What the busiest rank of a group of so many would have.
  [[nodiscard]] factor::Share share(int ranks_per_factor) const;
  /// Forms the groups. All that follows needs them. Ranks that are left over have no part in any factor.
  void deal(int ranks_per_factor);

  [[nodiscard]] int groups() const { return groups_; }
  [[nodiscard]] int group() const { return group_; }
  /// Null on a rank that is left over.
  [[nodiscard]] const factor::Analysis* analysis() const { return analysis_ ? &*analysis_ : nullptr; }
  [[nodiscard]] std::span<const Placed> held() const { return held_; }
  /// Where those of a sector start among them.
  [[nodiscard]] std::size_t start(PetscInt sector) const;

  /// Null is the identity. The matrix may have any row distribution, but no entry off the pattern.
  [[nodiscard]] Own own(Mat matrix) const;
  [[nodiscard]] Held gather(const Own& own) const;
  /// The Hermitian part of the sum over the groups.
  [[nodiscard]] Own scatter(const Held& held) const;

  /// With the weights of the sectors.
  [[nodiscard]] double dot(const Own& a, const Own& b) const;
  [[nodiscard]] double norm(const Own& a) const { return std::sqrt(dot(a, a)); }
  /// An AIJ matrix, split as the pattern is, without exact zeros.
  [[nodiscard]] Owned<Mat> matrix(const Own& own) const;
  /// A complex entry counts once in each of its rows.
  [[nodiscard]] double nonzeros(const Own& own) const;

 private:
  /// Calls visit(row, column, entry) for this rank's entries.
  template <class Visit>
  void for_each(Visit visit) const;
  /// The same for the first number of each that a factor takes, with the sector and the orbitals in it.
  template <class Visit>
  void for_each_taken(Visit visit) const;
  template <class T>
  std::vector<T> exchange(const std::map<int, std::vector<T>>& outgoing) const;
  [[nodiscard]] factor::Triangle common_triangle() const;

  tile::Space& space_;
  petsc::Ownership split_;
  petsc::LocalRows rows_;            ///< With all four numbers of a complex entry, and no values.
  factor::Elimination elimination_;  ///< On the first rank.
  mutable std::map<int, factor::Share> shares_;

  int ranks_per_factor_ = 0;
  int groups_ = 0;
  int group_ = 0;
  std::optional<petsc::SubComm> comm_;
  std::optional<factor::Analysis> analysis_;
  std::map<int, std::vector<PetscInt>> sent_;  ///< To each rank: the places of the entries in the rows.
  std::map<int, std::size_t> received_;        ///< From each rank: how many.
  std::vector<Placed> held_;
  std::map<PetscInt, std::size_t> starts_;
};

}  // namespace ldm::function
