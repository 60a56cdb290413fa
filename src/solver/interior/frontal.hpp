#pragma once

#include <functional>
#include <span>
#include <vector>

#include "factor/view.hpp"

namespace ldm::solver::interior {

using Square = factor::View<double>;

/// The factor L D L' of a sum of small dense positive matrices, the elements, by the frontal method (Irons). The sum is
/// never stored. Each thread sweeps a run of elements, and eliminates an unknown once it has all that touch it. What is
/// left of the runs is joined on each rank, and then between ranks in pairs.
class FrontalFactor {
 public:
  struct Elements {
    std::function<std::vector<PetscInt>(PetscInt element)> unknowns;  ///< Of this rank's elements.
    /// The first and the last element of any rank's unknown.
    std::function<std::array<PetscInt, 2>(PetscInt unknown)> reach;
    PetscInt count;
  };
  /// Adds an element to the lower triangle of a front, in which its unknowns have these places. Threads call it.
  using Assembly = std::function<void(PetscInt element, std::span<const PetscInt> places, Square front)>;

  /// Collective, and it allocates only indices. `runs` are the bounds of this rank's runs, which follow the last
  /// rank's.
  FrontalFactor(MPI_Comm comm, std::span<const PetscInt> runs, const Elements& elements);

  /// Of this rank.
  [[nodiscard]] double bytes() const;
  [[nodiscard]] double flops() const;

  /// Collective. There is no pivoting.
  void factorise(const Assembly& add);
  /// Collective, in place. x[k] is the unknown `first` + k, and a rank has those whose first element it has.
  void solve(std::span<double> x, PetscInt first);

 private:
  struct Front {
    std::array<PetscInt, 2> range{};  ///< Of the elements in it and below it.
    std::vector<PetscInt> unknowns;   ///< Pivots first. Only the analysis keeps them.
    PetscInt size = 0;
    PetscInt pivots = 0;
    std::vector<std::size_t> children;
    std::vector<PetscInt> in_parent;  ///< The places there of all but its pivots.
    std::vector<std::pair<PetscInt, std::vector<PetscInt>>> elements;
    std::vector<std::array<PetscInt, 2>> own;  ///< The unknowns whose first element is here, and their places.
    std::size_t room = 0;                      ///< Where it is assembled.
    std::vector<double> columns;               ///< Of L, with D on the diagonal.
    std::vector<double> x;
  };
  /// A round of joining ranks. One that receives has the other's front, and their parent after it.
  struct Round {
    int destination = -1;
    int source = -1;
    std::size_t front = 0;
  };

  void analyse_run(PetscInt begin, PetscInt end, const Elements& elements, std::vector<PetscInt>& places);
  void join(std::size_t left, std::size_t right, const Elements& elements, std::vector<PetscInt>& places);
  void close(Front front, const Elements& elements, std::vector<PetscInt>& places);
  void eliminate(Front& front, const Assembly& add);
  [[nodiscard]] Square matrix(const Front& front);
  /// Visits the fronts from the leaves up. What `message` gives of a front goes to its copy on the next rank.
  void ascend(const std::function<void(Front&)>& visit, const std::function<std::span<double>(Front&)>& message);

  MPI_Comm comm_;
  std::vector<Front> fronts_;
  std::vector<std::size_t> run_ends_{0};  ///< Among the fronts.
  std::size_t rank_end_ = 0;              ///< After the fronts that join this rank's runs.
  std::vector<Round> rounds_;
  std::vector<std::size_t> room_sizes_;
  std::vector<std::vector<double>> rooms_;
};

}  // namespace ldm::solver::interior
