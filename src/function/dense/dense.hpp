#pragma once

#include "function/filling.hpp"

namespace ldm::function {

/// Matrix functions by a full diagonalisation through SLEPc.
class Dense final : public Functions {
 public:
  Density density(const Matrix& a, const Request& request) override;
  Deviation check(const Matrix& a, const Request& request, Density& density) override;
  double least_free_energy(const Matrix& a, const Request& request, const Density& near) override;
  Repair repair(const Matrix& q, const RepairRequest& request, const Density& near) override;
  Matrix inverse_root(const Matrix& s, double accuracy) override;
  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override;
  [[nodiscard]] MatrixFunction used() const override { return MatrixFunction::dense; }

 private:
  Deviation last_round_off_;
};

/// What round-off may do to a density that was made from these levels.
Deviation round_off_of(const Quadrature& states, const Filling& filling);

}  // namespace ldm::function
