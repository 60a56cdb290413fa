#include "function/dense/eigensystem.hpp"
#include "function/filling.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// Matrix functions by a full diagonalisation through SLEPc.
class Dense final : public Functions {
 public:
  Density density(const Matrix& a, const Request& request) override {
    const Eigensystem system = eigensystem_within(a, request.subspace);
    Filling filling = fill(system.states(), request);
    filling.density.p = system.with_values(filling.occupations);
    last_round_off_ = round_off_of(system.states(), filling);
    return std::move(filling.density);
  }

  Deviation check(const Matrix& /*a*/, const Request& /*request*/, Density& /*density*/) override {
    return last_round_off_;
  }

  double least_free_energy(const Matrix& a, const Request& request, const Density& /*near*/) override {
    const Quadrature states = eigensystem_within(a, request.subspace).states();
    Request exact = request;
    exact.spread = 0;  // Only round-off makes levels degenerate.
    const Filling filling = fill(states, exact);
    return filling.level_sum - filling.density.entropy / request.rule.beta -
           request.fixed_mu.value_or(0) * filling.trace - round_off_of(states, filling).energy.margin;
  }

  Repair repair(const Matrix& q, const RepairRequest& request, const Density& /*near*/) override {
    const Quadrature states = Eigensystem(q).states();
    const double rounding = round_off * std::sqrt(q.space().states());
    Repair found{{states.levels.front() - rounding, states.levels.back() + rounding}};
    found.share = mixing_share(found.occupations, request.filling);
    if (std::isinf(request.beta)) return found;
    const double entropy = states.sum([&](double p) { return entropy_of(std::lerp(p, request.filling, found.share)); });
    found.entropy = {entropy, q.space().states() * entropy_of(rounding)};
    return found;
  }

  Matrix inverse_root(const Matrix& s, double /*accuracy*/) override {
    const Eigensystem system(s);
    require_positive_definite({system.values().front(), system.values().back()});
    return system.apply([](double value) { return 1 / std::sqrt(value); });
  }

  Matrix apply(const Matrix& a, const Scalar& f, int /*degree*/, double /*drop*/) override {
    return Eigensystem(a).apply(f);
  }

  [[nodiscard]] MatrixFunction used() const override { return MatrixFunction::dense; }

 private:
  Deviation last_round_off_;
};

}  // namespace

std::unique_ptr<Functions> dense_functions() { return std::make_unique<Dense>(); }

}  // namespace ldm::function
