#pragma once

#include "factor/fronts.hpp"

namespace ldm::factor {

/// The factors L D U of a real or a complex matrix, and then its selected inverse in the same room.
/// There is no pivoting, so the caller must look at the growth or check a solve. All threads work on the one copy, and
/// all calls are collective over the analysis's group.
template <class T>
class Factor {
 public:
  /// The analysis must outlive it, and so must `room`, which has its size() for the form's sides. A factor of
  /// QuadComplex cannot be shared.
  Factor(const Analysis& analysis, Form form, int threads, void* room, Effort& effort);

  /// Where the analysis's places point. The matrix goes in here, and the inverse comes out.
  [[nodiscard]] std::span<T> values() const { return values_; }
  void clear();
  void factorise();

  struct Inertia {
    double negative = 0;         ///< The count of negative pivots, and so of negative eigenvalues (Sylvester).
    double growth = 0;           ///< The largest entry of |L| |D| |U|, to which the backward error is proportional.
    double log_determinant = 0;  ///< Of its magnitude.
  };
  /// Of a real or a Hermitian matrix. These are terms: the group's are their sums, and their greatest growth.
  [[nodiscard]] Inertia inertia() const;

  /// Each row of x is multiplied by the inverse. It comes as terms of a sum over the ranks that have a column, and
  /// leaves whole. Not for the Hermitian form, like invert().
  void solve(View<T> x);
  /// Takahashi's recurrence. It uses the factor up.
  void invert();

 private:
  /// One thread's room.
  struct alignas(64) Workspace {
    std::vector<PetscInt> places;
    std::vector<T> scaled, product, own_sum, result;
    bool has_sum = false;
  };

  /// Side 0 is L. The last side is the transpose of U, which is L itself unless the form is general.
  [[nodiscard]] View<T> panel(PetscInt node, int side) const;
  [[nodiscard]] View<T> border(int side) const;
  [[nodiscard]] int other(int side) const { return sides_ - 1 - side; }
  /// The places among the target's rows of the source's, from the link's first on. True if they are consecutive.
  bool locate(const Link& link, Workspace& work) const;
  /// `team` is one thread's room, or that of all.
  void factorise(PetscInt node, std::span<Workspace> team);
  void update(const Link& link, View<T> sum, int side, Workspace& work) const;
  void invert(PetscInt node, std::span<Workspace> team);
  void add_ancestor(const Link& link, View<T> sums, Workspace& work) const;
  /// Calls add(link, sum, work) for each, and leaves in `total` the sum of what they add.
  template <class Add>
  static void add_over(std::span<const Link> links, View<T> total, std::span<Workspace> team, Add add);

  const Analysis& analysis_;
  Form form_;
  int sides_ = form_ == Form::general ? 2 : 1;
  Analysis::Schedule schedule_;
  std::vector<Workspace> work_;
  std::span<T> values_;
  Effort& effort_;
  Fronts<T> fronts_;
};

}  // namespace ldm::factor
