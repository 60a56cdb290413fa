#pragma once

#include "solver/problem.hpp"
#include "tile/shared_pattern.hpp"

namespace ldm::solver {

/// The state of the Douglas-Rachford iteration: Z = Q + U / r, where Q = shrink(Z, 1 / (r eta)) is the sparse
/// solution and U the dual variable. The diagonal's share of the penalty is a constant, so it is not shrunk.
class Splitting {
 public:
  struct Sums : tile::UpdateSums {
    double h_dot_p = 0;
    double h_dot_q = 0;

    Sums& operator+=(const Sums& other) {
      tile::UpdateSums::operator+=(other);
      h_dot_p += other.h_dot_p;
      h_dot_q += other.h_dot_q;
      return *this;
    }
  };

  Splitting(const Matrix& z, double r, double eta);

  [[nodiscard]] double r() const { return r_; }
  [[nodiscard]] double eta() const { return eta_; }
  void set_support(tile::Support support) { z_.set_support(std::move(support)); }

  /// Keeps Q, and keeps U in proportion to its bound 1 / eta.
  void set_parameters(double r, double eta);

  [[nodiscard]] Matrix z() const { return z_.copy(0); }
  [[nodiscard]] Matrix q() const { return mix(1, 0, nullptr); }
  /// H - r (2Q - Z), whose density matrix is the next P.
  [[nodiscard]] Matrix reflected(const Matrix& h);

  /// H + U, whose least free energy bounds the optimum from below.
  [[nodiscard]] Matrix dual_hamiltonian(const Matrix& h) const { return mix(-r_, r_, &h); }

  /// Z += step (P - Q). The sums are over all ranks, and of Q and Z as they were before.
  Sums update(const Matrix& p, const Matrix& h, double step);

  /// About how large the next |P - Q| will be, if it is known to be large.
  double expected_residual = 0;

 private:
  [[nodiscard]] tile::ShrinkRule rule(const tile::SharedPattern::Block& block) const;
  [[nodiscard]] Matrix mix(double q_factor, double z_factor, const Matrix* addend) const;

  tile::SharedPattern z_;
  double r_;
  double eta_;
};

}  // namespace ldm::solver
