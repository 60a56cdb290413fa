#pragma once

#include "factor/factor.hpp"
#include "function/poles/gathering.hpp"

namespace ldm::function {

using factor::Complex;

/// So many states lie below some point within `blur` of `energy`.
struct Count {
  double energy = 0;
  double below = 0;
  double blur = 0;
};

/// H and S, whole on every rank. The ranks share out the factorisations, one for each shift and sector. All calls are
/// collective, and answer alike on every rank.
class Pencil {
 public:
  using Own = Gathering::Own;

  /// Of H - offset S and S, which lie on the plan's pattern. The plan must outlive it. A null `s` is the identity.
  /// Throws an input error unless S is safely positive definite.
  Pencil(tile::Space& space, const Gathering& plan, Mat h, Mat s, double offset);

  /// What a pencil takes on the rank that needs most, with so many poles. A sector's triangle has so many `entries`,
  /// and its factor so many `numbers`.
  static double bytes(const tile::Space& space, double entries, double numbers, double poles);

  [[nodiscard]] tile::Space& space() const { return space_; }
  [[nodiscard]] const Gathering& plan() const { return plan_; }
  [[nodiscard]] const Own& h() const { return own_h_; }
  [[nodiscard]] const Own& s() const { return own_s_; }
  /// A proved lower bound on the eigenvalues of S.
  [[nodiscard]] double least_overlap() const { return least_overlap_; }

  /// From the inertia of H - energy S.
  [[nodiscard]] std::vector<Count> count(std::span<const double> energies) const { return inertia(h_, s_, energies); }

  /// Computes and keeps the entries of G = (H - z S)^-1 for each pole z.
  void invert(std::span<const Complex> poles);
  /// tr(S G) for each.
  [[nodiscard]] std::span<const Complex> traces() const { return traces_; }
  /// The root mean square of the diagonal of (H - z S) G - I for each, which shows what round-off has done.
  [[nodiscard]] std::span<const double> residuals() const { return residuals_; }
  /// The real part of the sum of the weights times the G.
  [[nodiscard]] Own sum(std::span<const Complex> weights) const;

 private:
  using Values = Gathering::Triangles;
  struct Inverse {
    std::size_t pole;
    PetscInt sector;
    std::vector<Complex> entries;
  };

  [[nodiscard]] std::span<const double> of_sector(const Values& values, PetscInt sector) const;
  [[nodiscard]] std::vector<Count> inertia(const Values& a, const Values& b, std::span<const double> shifts) const;
  void bound_overlap(Mat s);
  /// Calls work(factor, shift, sector) for this rank's share.
  template <class T, class Work>
  void share_out(std::size_t shifts, Work work) const;

  tile::Space& space_;
  const Gathering& plan_;
  const factor::Analysis& analysis_;
  Own own_h_;
  Own own_s_;
  Values h_;
  Values s_;
  double least_overlap_ = 1;
  std::vector<Inverse> inverses_;
  std::vector<Complex> traces_;
  std::vector<double> residuals_;
};

}  // namespace ldm::function
