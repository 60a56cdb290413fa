#pragma once

#include "solver/problem/problem.hpp"
#include "tile/shared_pattern.hpp"

namespace ldm::solver {

/// The state of the Douglas-Rachford iteration: Z = Q + U / r, where Q = shrink(Z, 1 / (r eta)) is the sparse
/// solution and U the dual variable. The diagonal's share of the penalty is a constant, so it is not shrunk.
class Splitting {
 public:
  using Sums = tile::UpdateSums;

  Splitting(const Matrix& z, double r, Penalty penalty);

  [[nodiscard]] double r() const { return r_; }
  [[nodiscard]] double eta() const { return penalty_.eta; }
  void set_support(tile::Pattern support);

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
  /// Blocks between atoms cross tiles, so Q is then made whole, and kept until Z changes.
  [[nodiscard]] bool shrinks_blocks() const { return penalty_.atoms != nullptr && !penalty_.is_zero(); }
  [[nodiscard]] const Matrix& shrunk_blocks() const;
  /// update() for atoms and for sectors of different weights, where one pass over the tiles will not do.
  Sums update_in_passes(const Matrix& p, const Matrix& h, double step);

  tile::SharedPattern z_;
  double r_;
  Penalty penalty_;
  mutable Matrix shrunk_blocks_;
};

}  // namespace ldm::solver
