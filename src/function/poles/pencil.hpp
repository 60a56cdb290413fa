#pragma once

#include "factor/factor.hpp"
#include "tile/matrix.hpp"

namespace ldm::function {

using factor::Complex;

/// Collective: the entries that any sector of `pattern` has, numbered within a sector.
factor::Triangle common_triangle(const tile::Matrix& pattern);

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
  /// The analysis has all entries of both, and must outlive it. A null `s` is the identity. Throws an input error
  /// unless S is safely positive definite.
  Pencil(const factor::Analysis& analysis, const tile::Matrix& h, const tile::Matrix* s);

  /// What a pencil takes on the rank that needs most, with so many poles.
  static double bytes(const factor::Analysis& analysis, const tile::Space& space, double poles);

  [[nodiscard]] tile::Space& space() const { return space_; }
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
  [[nodiscard]] tile::Matrix sum(std::span<const Complex> weights) const;

 private:
  /// For each sector, those of the analysis's triangle.
  using Values = std::vector<std::vector<double>>;
  struct Inverse {
    std::size_t pole;
    PetscInt sector;
    std::vector<Complex> entries;
  };

  [[nodiscard]] Values values_of(const tile::Matrix* matrix) const;
  [[nodiscard]] std::vector<Count> inertia(const Values& a, const Values& b, std::span<const double> shifts) const;
  void bound_overlap(const tile::Matrix& s);
  /// Calls work(factor, shift, sector) for this rank's share.
  template <class T, class Work>
  void share_out(std::size_t shifts, Work work) const;

  const factor::Analysis& analysis_;
  tile::Space& space_;
  Values h_;
  Values s_;
  double least_overlap_ = 1;
  std::vector<Inverse> inverses_;
  std::vector<Complex> traces_;
  std::vector<double> residuals_;
};

}  // namespace ldm::function
