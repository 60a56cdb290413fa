#pragma once

#include "solver/localized/minimiser.hpp"
#include "tile/shared_pattern.hpp"

namespace ldm::solver {

/// The split Bregman iteration of Lai and Lu. With dense matrix functions and no band it is their Algorithm 1 at
/// zero temperature and 2 above it; with polynomial ones and a band it is 4 and 5, which are built on 3.
class Bregman final : public Minimiser {
 public:
  /// The paper's names: P carries the energy, Q the penalty and R the bounds; B and D are the multipliers.
  enum Name { P, Q, R, B, D, count };

  /// All iterates are zero.
  Bregman(const Problem& problem, const BregmanOptions& options);

  /// P = Q = R = the ordinary density matrix, cut to the band. B = D = 0, but that above zero temperature the diagonal
  /// of B, which is the multiplier of the trace, starts at the chemical potential.
  void start(function::Functions& functions);

  [[nodiscard]] Method kind() const override { return Method::bregman; }
  [[nodiscard]] function::Forecast forecast(const Job& /*job*/) const override { return {}; }  // It has no rival.
  /// It also ends when Q has settled.
  std::optional<Solution> solve(const Job& job) override;
  [[nodiscard]] Iterate save() const override;
  bool restore(const Job& job, const Iterate& saved) override;

  /// One outer iteration.
  Progress step(function::Functions& functions);

  /// P = 1 / (1 + exp(beta (H + lambda (P - Q + B) + r (P - R + D)))), which contracts if beta (lambda + r) < 4.
  void inner_step(function::Functions& functions);

  [[nodiscard]] Matrix get(Name name) const { return iterates_.copy(name); }
  void set(Name name, const Matrix& matrix) { iterates_.assign(name, matrix, tile::SharedPattern::Outside::ignore); }

 private:
  void set_problem(const Problem& problem, const BregmanOptions& options);
  void minimise_energy();
  [[nodiscard]] double diagonal_shift() const;
  Progress shrink_and_update();
  [[nodiscard]] Solution certify(function::Functions& functions, double matrix_error) const;
  [[nodiscard]] double drop() const;

  Problem problem_;
  double lambda_ = 0;
  double r_ = 0;
  int clip_degree_ = 0;
  int fermi_degree_ = 0;
  int inner_steps_ = 0;
  tile::SharedPattern iterates_;
  double last_move_ = 0;
  bool has_started_ = false;
};

}  // namespace ldm::solver
