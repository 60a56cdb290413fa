#include "support/dual_ascent.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ldm::test {

DualAscent dual_ascent(const Dense& h, double occupied, double beta, double eta, int iterations) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const auto gap_of = [&](const Dense& a) {
    const auto levels = eigenvalues(a);
    const auto filled = static_cast<std::size_t>(occupied);
    return occupied == std::floor(occupied) ? levels[filled] - levels[filled - 1] : 0;
  };
  // The gradient is the density matrix, which changes with U by at most beta / 4, or one over the gap.
  const double smoothing = 30 * eta;
  double working_beta = beta;
  double step = 0;

  DualAscent best{Dense(h.n), -infinity, infinity, infinity};
  Dense halfway(h.n);
  Dense u(h.n);
  Dense ahead(h.n);
  constexpr int period = 25;
  for (int k = 0, run = 0; k < iterations; ++k) {
    if (k % period == 0) {
      const double gap = std::isinf(working_beta) ? gap_of(h + u) : 0;
      if (std::isinf(working_beta) && gap < 4 / smoothing) working_beta = smoothing;
      step = std::isinf(working_beta) ? 0.7 * gap : 4 / working_beta;
    }
    best.p = density_matrix(h + ahead, occupied, working_beta);
    Dense next = ahead + step * best.p;
    for (double& value : next.values) value = std::clamp(value, -1 / eta, 1 / eta);
    for (int i = 0; i < h.n; ++i) next(i, i) = 1 / eta;
    run = dot(next - ahead, next - u) < 0 ? 0 : run + 1;  // The momentum starts again when it leads downhill.
    ahead = next + run / (run + 3.0) * (next - u);
    u = next;

    if (k == iterations / 2) halfway = best.p;
    if (k % period != period - 1) continue;
    best.lower_bound =
        std::max(best.lower_bound, objective(h + u, density_matrix(h + u, occupied, beta), beta, infinity));
    best.upper_bound = std::min(best.upper_bound, objective(h, best.p, beta, eta));
  }
  if (working_beta == beta) best.matrix_error = relative_error(halfway, best.p);
  return best;
}

}  // namespace ldm::test
