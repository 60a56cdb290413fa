#pragma once

#include "factor/analysis.hpp"
#include "factor/spread.hpp"

namespace ldm::factor {

/// The top of a factor: the dense fronts that ranks share, by the multifrontal method. Each holds L below its diagonal,
/// and D U on and above it. All calls are collective over the analysis's group.
template <class T>
class Fronts {
 public:
  /// `border` is the square of this rank's subtrees.
  Fronts(const Analysis& analysis, Form form, T* values, View<T> border, Effort& effort);

  /// Each front takes what its children have left on their borders, and eliminates its pivots.
  void factorise(int threads);
  /// The inverse takes the place of each front, and fills the borders of its children.
  void invert(int threads);
  /// The fronts' part of a solve, whose vectors are the rows of x.
  void solve(View<T> x);
  /// Adds |L| |D| |L'| on the diagonal to `sums`, and gives the pivots.
  void add_growth(std::span<double> sums, std::span<double> pivots) const;

 private:
  [[nodiscard]] Spread<T> matrix(std::size_t level) const;
  [[nodiscard]] Spread<T> room(const SharedFront& front, std::vector<T>& local, PetscInt rows, PetscInt columns) const;
  void carry(std::size_t level, bool is_upward);
  void eliminate(MPI_Comm comm, const Spread<T>& a, std::span<T> pivots);
  void invert_panel(const SharedFront& front, const Spread<T>& a, PetscInt width);

  const std::deque<SharedFront>& fronts_;
  Form form_;
  T* values_;
  View<T> border_;
  Effort& effort_;
  std::vector<std::vector<T>> pivots_;
};

}  // namespace ldm::factor
