#pragma once

#include "function/poles/inversion.hpp"

namespace ldm::function {

/// So many states lie below some point within `blur` of `energy`.
struct Count {
  double energy = 0;
  double below = 0;
  double blur = 0;
  double log_determinant = 0;
};

/// H and S, as the plan has dealt them. Its groups share out the factorisations, one for each shift and sector. All
/// calls are collective, and answer alike on every rank.
class Pencil {
 public:
  using Own = Gathering::Own;

  /// Of H - offset S and S, which lie on the plan's pattern. The plan must outlive it. A null `s` is the identity.
  /// Throws an input error unless S is safely positive definite.
  Pencil(tile::Space& space, const Gathering& plan, Mat h, Mat s, double offset);

  [[nodiscard]] tile::Space& space() const { return space_; }
  [[nodiscard]] const Gathering& plan() const { return plan_; }
  [[nodiscard]] const Own& h() const { return own_h_; }
  [[nodiscard]] const Own& s() const { return own_s_; }
  /// Proved bounds: from below on the eigenvalues of S, and from above on the Frobenius norm of its inverse.
  [[nodiscard]] double least_overlap() const { return least_overlap_; }
  [[nodiscard]] double inverse_overlap_norm() const { return inverse_overlap_norm_; }

  /// From the inertia of H - energy S.
  [[nodiscard]] std::vector<Count> count(std::span<const double> energies) const { return inertia(h_, s_, energies); }

  /// Computes and keeps the entries of G = (H - z S)^-1 for each pole z. If there are limits, it takes single precision
  /// for those that then keep within theirs. If it `may_extend`, it takes quadruple precision for those that need it.
  void invert(std::span<const Complex> poles, std::span<const Inaccuracy> limits = {}, bool may_extend = false);
  /// tr(S G) for each.
  [[nodiscard]] std::span<const Complex> traces() const { return traces_; }
  /// As measured. They are infinite or NaN if a factor is of no use.
  [[nodiscard]] std::span<const Inaccuracy> errors() const { return errors_; }
  /// The Hermitian part of `scale` times the sum of the weights times the G.
  [[nodiscard]] Own sum(std::span<const Complex> weights, Complex scale = 1) const;

 private:
  using Held = Gathering::Held;
  struct Inverse {
    std::size_t pole;
    PetscInt sector;
    SelectedInverse found;
  };

  [[nodiscard]] std::vector<Count> inertia(const Held& a, const Held& b, std::span<const double> shifts) const;
  /// A complex level counts twice, as in the real form.
  [[nodiscard]] double weight(PetscInt sector) const {
    return space_.multiplicity() * space_.structure().weights[sector];
  }
  void bound_overlap(Mat s);
  /// Calls work(pencil, shift, sector, effort) for this group's share of A - shift B. A multiply-add has so many flops.
  template <class Work>
  void share_out(const Held& a, const Held& b, std::span<const std::size_t> shifts, int flops, Work work) const;

  tile::Space& space_;
  const Gathering& plan_;
  Own own_h_;
  Own own_s_;
  Held h_;
  Held s_;
  double least_overlap_ = 1;
  double inverse_overlap_norm_;
  std::unique_ptr<std::byte[]> room_;  ///< For one factor after another.
  std::vector<Inverse> inverses_;
  std::vector<Complex> traces_;
  std::vector<Inaccuracy> errors_;
};

}  // namespace ldm::function
