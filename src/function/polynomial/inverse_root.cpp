#include "function/polynomial/inverse_root.hpp"

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/chebyshev.hpp"
#include "petsc/error.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

using tile::Shape;

/// The cutoff that a refusal suggests is this far above the limit.
constexpr double cutoff_margin = 30;

/// Up to this condition number a series takes fewer products than the iteration.
constexpr double series_condition = 50;
constexpr int overlap_steps = 30;
constexpr int outlier_steps = 8;
/// Room beyond the Ritz values and their residuals, as factors.
constexpr Interval spectrum_room{0.93, 1.02};

// The Newton-Schulz iteration.
constexpr int most_steps = 40;
/// Of the accuracy, for what one product drops.
constexpr double drop_share = 0.3;
constexpr double least_drop = 1e-17;
/// Below this the defect falls quadratically, unless truncation is all that is left of it.
constexpr double quadratic_from = 1e-4;
/// Scaling for a lower end than this would fold the top of the spectrum too near zero.
constexpr double least_scaled_end = 0.1;
/// The condition number is supposed to be this much above what Lanczos sees, and may be that much above the supposed.
constexpr double condition_margin = 3;
constexpr double condition_leap = 1e4;

struct RootAttempt {
  Matrix root;  ///< Empty if the iteration diverged.
  bool converged = false;
};

/// Y -> S^(1/2) and Z -> S^(-1/2), for an S with its spectrum in (0, 1]. The products are general: forcing them to
/// be symmetric would undo the stability that the coupling gives.
RootAttempt newton_schulz(const Matrix& s, double condition, double accuracy) {
  tile::Space& space = s.space();
  const double root_n = std::sqrt(space.states());
  const double drop = root_n * std::max(drop_share * accuracy / condition, least_drop);
  const Matrix identity = tile::combine(space, {{}, 1});
  Matrix y = tile::multiply(1, s, identity, {}, 0, Shape::general);
  Matrix z = tile::multiply(1, identity, identity, {}, 0, Shape::general);
  double lowest = 1 / std::sqrt(condition);
  double previous = infinity;
  for (int step = 0;; ++step) {
    const Matrix defect = tile::multiply(-1, z, y, {{}, 1}, drop, Shape::general);
    const double size = defect.norm();
    if (!(size < 2 * root_n)) return {};
    const bool converged = size * size <= accuracy || (size < quadratic_from && size > previous / 2);
    const bool last = converged || step == most_steps;
    previous = size;

    // T = a (3 - a^2 Z Y) / 2, with the a that maps both ends of [lowest, 1] to one point.
    const double end = last ? 1 : std::max(lowest, least_scaled_end);
    const double a = std::sqrt(3 / (1 + end + end * end));
    lowest = a * lowest * (3 - a * a * lowest * lowest) / 2;
    const Matrix t = tile::affine(a * a * a / 2, defect, a * (3 - a * a) / 2);
    z = tile::multiply(1, t, z, {}, drop, last ? Shape::symmetric : Shape::general);
    if (last) return {std::move(z), converged};
    y = tile::multiply(1, y, t, {}, drop, Shape::general);
  }
}

/// Lanczos does not find a tiny lowest eigenvalue, but it does find the largest of the inverse root. So this supposes
/// a condition number, and starts again if the result shows that too much was dropped.
Matrix ill_conditioned_root(const Matrix& s, Interval ritz_values, double accuracy) {
  const double top = proved_spectrum(s).high;
  const Matrix scaled = tile::affine(1 / top, s);
  for (double condition = condition_margin * top / ritz_values.low;;) {
    const RootAttempt attempt = newton_schulz(scaled, condition, accuracy);
    if (attempt.root.empty()) {
      if (condition >= worst_condition) {
        throw input_error(
            "the overlap is not positive definite; check that the file holds S, and not H or P, or give "
            "`overlap_cutoff` if the basis is linearly dependent");
      }
      condition = std::min(condition_leap * condition, worst_condition);
      continue;
    }
    const double found = std::pow(ritz_range(attempt.root, overlap_steps).values.high, 2);
    if (condition >= std::min(found / condition_margin, worst_condition)) {
      require_positive_definite({top / found, ritz_values.high});
      if (!attempt.converged)
        throw run_error("the overlap's inverse root did not converge; use `matrix_function` dense");
      return tile::affine(1 / std::sqrt(top), attempt.root);
    }
    condition = std::min(found, worst_condition);
  }
}

}  // namespace

void require_positive_definite(Interval eigenvalues) {
  if (eigenvalues.low < -eigenvalues.high / worst_condition || eigenvalues.high <= 0) {
    throw input_error(
        "the overlap is not positive definite (it has an eigenvalue of {:.3g} or less); check that the "
        "file holds S, and not H or P, or give an `overlap_cutoff` above that size if the basis is linearly dependent",
        eigenvalues.low);
  }
  if (eigenvalues.low < eigenvalues.high / worst_condition) {
    throw input_error(
        "the overlap is nearly singular, and not safely positive definite: its condition number is "
        "about {:.1e} or more, and the limit is {:.0e}; leave out the dependent directions with an "
        "`overlap_cutoff` of {:.0e} or more, or remove linearly dependent basis functions",
        eigenvalues.high / std::max(std::abs(eigenvalues.low), 1e-16 * eigenvalues.high), worst_condition,
        cutoff_margin * eigenvalues.high / worst_condition);
  }
}

Matrix polynomial_inverse_root(const Matrix& s, double accuracy) {
  const RitzRange ritz = ritz_range(s, overlap_steps);
  require_positive_definite(ritz.values);
  const Interval spectrum{spectrum_room.low * ritz.padded.low, spectrum_room.high * ritz.padded.high};
  if (spectrum.low > spectrum.high / series_condition) {
    const double allowed = accuracy / std::sqrt(spectrum.high);
    const Series series = series_within(on_unit_interval([](double x) { return 1 / std::sqrt(x); }, spectrum), allowed);
    try {
      Matrix root = evaluate(s, spectrum, series, allowed * std::sqrt(s.space().states()));
      // A level that Lanczos missed below the interval stands out at the top of the root's spectrum.
      if (ritz_range(root, outlier_steps).values.high * std::sqrt(spectrum.low) < 1 + 2 * accuracy) return root;
    } catch (const OutsideInterval&) {  // The iteration below needs no bounds.
    }
  }
  return ill_conditioned_root(s, ritz.values, accuracy);
}

}  // namespace ldm::function
