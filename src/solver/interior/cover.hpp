#pragma once

#include <unordered_map>

#include "petsc/comm.hpp"
#include "petsc/star_forest.hpp"
#include "solver/interior/cliques.hpp"

namespace ldm::solver::interior {

/// A value for each entry that the cliques of a rank have: first those that it owns, and then its halo.
using Values = std::vector<double>;

/// Cliques dealt out in runs, one to a thread, and their entries on and below the diagonal. Entries are numbered as the
/// cliques reach them, and belong to the rank of the first. Every rank knows all cliques and entries, but no values.
class Cover {
 public:
  struct Place {
    PetscInt row;
    PetscInt column;
    PetscInt first;  ///< The first and the last clique that have it.
    PetscInt last;
    bool is_fill;  ///< Not in the support.

    [[nodiscard]] bool is_diagonal() const { return row == column; }
  };

  /// Collective.
  Cover(tile::Space& space, const Lists& graph, Lists cliques, bool is_ring);

  [[nodiscard]] tile::Space& space() const { return space_; }
  [[nodiscard]] bool is_ring() const { return is_ring_; }
  [[nodiscard]] PetscInt cliques() const { return static_cast<PetscInt>(cliques_.size()); }
  [[nodiscard]] PetscInt rows(PetscInt clique) const { return static_cast<PetscInt>(cliques_[clique].size()); }
  /// Where this rank's runs of cliques begin, and where the last ends.
  [[nodiscard]] std::span<const PetscInt> runs() const { return runs_; }
  /// The local entries of one of its cliques, down each column from the diagonal.
  [[nodiscard]] std::span<const PetscInt> entries(PetscInt clique) const { return entries_[clique - runs_.front()]; }

  [[nodiscard]] PetscInt owned() const { return ownership_->local(); }
  [[nodiscard]] PetscInt size() const { return static_cast<PetscInt>(numbers_.size()); }
  [[nodiscard]] PetscInt first_number() const { return ownership_->begin(); }
  [[nodiscard]] PetscInt number(PetscInt entry) const { return numbers_[entry]; }
  [[nodiscard]] const Place& place_of_number(PetscInt number) const { return places_[number]; }
  [[nodiscard]] const Place& place(PetscInt entry) const { return places_[numbers_[entry]]; }
  /// The diagonal entries of its row and of its column.
  [[nodiscard]] std::array<PetscInt, 2> ends(PetscInt entry) const { return ends_[entry]; }

  /// All that follow are collective. The halo takes its owners' values.
  void spread(Values& values) const;
  /// Each entry gets the sum of all ranks' values.
  void add_up(Values& values) const;
  /// On the diagonal: the sums of the rows' absolute values.
  [[nodiscard]] Values row_sums(const Values& values) const;
  /// The sum of term(entry) over the whole symmetric matrix.
  template <class Term>
  [[nodiscard]] double sum(Term term) const {
    double total = 0;
    for (PetscInt e = 0; e < owned(); ++e) total += (place(e).is_diagonal() ? 1 : 2) * term(e);
    return petsc::sum(space_.comm(), total);
  }

  /// `factor` times the values. What the cliques do not have is left out.
  [[nodiscard]] Values from_tiles(const tile::Matrix& matrix, double factor) const;
  [[nodiscard]] tile::Matrix to_tiles(const Values& values, double factor) const;

 private:
  void deal();
  [[nodiscard]] std::int64_t key(PetscInt i, PetscInt j) const;

  tile::Space& space_;
  Lists cliques_;
  bool is_ring_;
  std::vector<Place> places_;
  std::unordered_map<std::int64_t, PetscInt> number_of_;
  std::vector<PetscInt> runs_;
  Lists entries_;
  std::vector<PetscInt> numbers_;
  std::vector<std::array<PetscInt, 2>> ends_;
  std::optional<petsc::Ownership> ownership_;
  std::optional<petsc::StarForest> halo_;
};

}  // namespace ldm::solver::interior
