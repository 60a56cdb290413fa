#pragma once

#include <deque>

#include "factor/mapping.hpp"

namespace ldm::factor {

/// The rows `begin` to `end` of the panel of `source` are columns of `target`.
struct Link {
  PetscInt source;
  PetscInt target;
  PetscInt begin;
  PetscInt end;
};

/// The local rows and columns of a matrix whose crossings travel to or from one rank.
struct Parcel {
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
};

/// A dense square that several ranks share. It has both triangles.
struct SharedFront {
  SharedFront(MPI_Comm parent, const Mapping::Part& part, int rank)
      : comm(parent, part.first_rank), context(comm, part.grid(rank)), pivots(part.pivots) {}

  [[nodiscard]] PetscInt size() const { return static_cast<PetscInt>(rows.size()); }

  petsc::SubComm comm;
  petsc::BlacsContext context;
  PetscInt pivots;
  std::vector<PetscInt> rows;
  std::size_t start = 0;
  /// For each of its ranks: of the border of the child that this rank is in, and of the front itself.
  std::vector<Parcel> of_child;
  std::vector<Parcel> of_front;
};

/// One rank's share of a factor, as far as it depends on the pattern: its own supernodes, and the fronts above them.
/// The rank numbers its own rows first, and then the pivots of those fronts.
class Analysis {
 public:
  /// Collective over the ranks of the mapping.
  Analysis(MPI_Comm group, const Mapping& mapping);

  [[nodiscard]] MPI_Comm group() const { return group_; }
  [[nodiscard]] PetscInt n() const { return ranges_.back().start + ranges_.back().count; }
  /// This rank's number for one of the mapping's.
  [[nodiscard]] PetscInt local(PetscInt row) const;
  /// Each row counts on one rank of those that have it.
  [[nodiscard]] bool counts(PetscInt row) const { return row < counted_; }
  /// Collective: sums the values of each row over the ranks that have it.
  void sum_shared(std::span<double> values) const;

  /// The own ones are followed by the pieces of their border, which only collect what goes to the first front.
  [[nodiscard]] const Supernodes& supernodes() const { return supernodes_; }
  [[nodiscard]] PetscInt own_supernodes() const { return own_supernodes_; }
  [[nodiscard]] PetscInt border() const { return border_; }
  /// From the lowest up.
  [[nodiscard]] const std::deque<SharedFront>& fronts() const { return fronts_; }
  /// The links from a supernode to its ancestors, and to it from its descendants.
  [[nodiscard]] std::span<const Link> links_up(PetscInt node) const { return up_[node]; }
  [[nodiscard]] std::span<const Link> links_down(PetscInt node) const { return down_[node]; }

  /// The numbers lie in one array: the fronts, the panels of L, and, if U is not its mirror, those of the transpose of
  /// U.
  [[nodiscard]] std::size_t size(int sides) const {
    return starts_.front() + sides * (starts_.back() - starts_.front());
  }
  [[nodiscard]] std::size_t start(PetscInt node, int side) const { return starts_[node] + size(side) - size(0); }
  [[nodiscard]] std::size_t place(PetscInt row, PetscInt column) const;
  /// Of the own supernodes.
  [[nodiscard]] double multiplications() const { return multiplications_; }

  /// Subtrees, as ranges of supernodes, that so many threads can share evenly; and the supernodes above them.
  struct Schedule {
    std::vector<std::pair<PetscInt, PetscInt>> subtrees;
    std::vector<PetscInt> top;
  };
  [[nodiscard]] Schedule schedule(int threads) const;

 private:
  /// The pivots of a part: the mapping's number of the first, this rank's, and how many.
  struct Pivots {
    PetscInt first;
    PetscInt start;
    PetscInt count;
  };

  [[nodiscard]] std::vector<PetscInt> locals(std::span<const PetscInt> rows) const;
  void add_fronts(const Mapping& mapping, std::span<const Mapping::Part* const> path);
  void link();

  MPI_Comm group_;
  std::vector<Pivots> ranges_;
  PetscInt counted_ = 0;
  std::deque<SharedFront> fronts_;
  Supernodes supernodes_;
  PetscInt own_supernodes_ = 0;
  PetscInt border_ = 0;
  std::vector<PetscInt> node_of_;
  std::vector<std::size_t> starts_{0};
  std::vector<std::vector<Link>> up_;
  std::vector<std::vector<Link>> down_;
  double multiplications_ = 0;
};

}  // namespace ldm::factor
