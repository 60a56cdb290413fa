#pragma once

#include "function/krylov/probed_traces.hpp"
#include "function/polynomial/densities.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "function/polynomial/response.hpp"

namespace ldm::function {

/// Matrix functions from tile products alone, at a cost linear in n. It picks the expansion for each request, and
/// carries the spectrum's ends, the chemical potential and the gap from one call of an iteration to the next.
class Polynomial final : public Functions {
 public:
  Density density(const Matrix& a, const Request& request) override;
  Deviation check(const Matrix& a, const Request& request, Density& density) override;
  double least_free_energy(const Matrix& a, const Request& request, const Density& near) override;
  Repair repair(const Matrix& q, const RepairRequest& request, const Density& near) override {
    return probed_repair(q, request, near);
  }
  Matrix inverse_root(const Matrix& s, double accuracy) override { return polynomial_inverse_root(s, accuracy); }
  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override;
  [[nodiscard]] MatrixFunction used() const override { return MatrixFunction::polynomial; }

  /// The two halves of density(). The first looks at the spectrum, and says about how many products the second takes.
  double prepare(const Matrix& a, const Request& request);
  Density expand(const Matrix& a, const Request& request);
  /// Goes on from a density of the iteration that was made in another way.
  void follow(const Density& exact);

 private:
  void track_spectrum(const Matrix& a, const Request& request);
  Density density_within_spectrum(const Matrix& a, const Request& request);
  Density ordinary_density(const Matrix& a, const Request& request);
  std::optional<Density> presumed_projector(const Matrix& a, const Request& request);
  Density fractional_density(const Matrix& a, const Request& request);
  void measure_gap(const Matrix& a, const Request& request, Density& projector);
  [[nodiscard]] bool presumes_gap(const Matrix& a, const Request& request) const;

  Interval spectrum_;
  double spectrum_r_ = 0;
  int calls_ = 0;  ///< With r > 0, since the last one with r = 0.

  std::optional<Interval> window_;  ///< The likely gap of an ordinary problem, if the projector will do for it.
  std::optional<double> mu_;
  double gap_ = 0;  ///< Of A + r P, about mu_.
  bool gap_closed_ = false;
  int calls_without_fractions_ = 0;
  int patience_ = 2;
  std::optional<Response> response_;  ///< About the last projector that was expanded.
  RampHistory ramp_history_;
  MomentHistory moment_history_;
};

}  // namespace ldm::function
