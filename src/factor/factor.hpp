#pragma once

#include <functional>
#include <memory>

#include "factor/analysis.hpp"
#include "factor/view.hpp"

namespace ldm::factor {

/// The factor L D L' of a symmetric matrix of double or Complex, and then its selected inverse in the same room. There
/// is no pivoting, so the caller must look at the growth or check the inverse. All threads work on the one copy.
template <class T>
class Factor {
 public:
  /// The analysis must outlive it.
  Factor(const Analysis& analysis, int threads);

  /// Of A - shift B, whose values are those of the analysis's triangle.
  void factorise(std::span<const double> a, std::span<const double> b, T shift);

  struct Inertia {
    double negative = 0;  ///< The count of negative pivots, and so of negative eigenvalues (Sylvester).
    double growth = 0;    ///< The largest entry of |L| |D| |L'|, to which the backward error is proportional.
  };
  /// Of a real factor only.
  [[nodiscard]] Inertia inertia() const;

  /// The entries of the inverse on the analysis's triangle, by Takahashi's recurrence. It uses the factor up,
  /// which must be complex.
  [[nodiscard]] std::vector<T> inverse();

 private:
  /// One thread's room.
  struct alignas(64) Workspace {
    std::vector<PetscInt> places;
    std::array<std::vector<T>, 4> buffers;
    [[nodiscard]] View<T> panel(int buffer, PetscInt rows, PetscInt columns);
    bool has_sum = false;
  };

  [[nodiscard]] View<T> panel(PetscInt node) const;
  /// The places among the target's rows of the source's, from the link's first on. True if they are consecutive.
  bool locate(const Link& link, Workspace& work) const;
  /// `team` is one thread's room, or that of all.
  void factorise(PetscInt node, std::span<Workspace> team);
  void invert(PetscInt node, std::span<Workspace> team);
  /// Calls add(link, sum, work) for each, and leaves in `total` the sum of what they add.
  template <class Add>
  static void add_over(std::span<const Link> links, View<T> total, std::span<Workspace> team, Add add);

  const Analysis& analysis_;
  Analysis::Schedule schedule_;
  std::vector<Workspace> work_;
  std::unique_ptr<T[]> values_;
};

}  // namespace ldm::factor
