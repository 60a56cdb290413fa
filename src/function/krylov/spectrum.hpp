#pragma once

#include "function/functions.hpp"

namespace ldm::function {

/// The ends of the spectrum of a symmetric matrix, as its Ritz values show them.
struct RitzRange {
  Interval values;  ///< They lie inside the spectrum.
  Interval padded;  ///< Widened by the residuals: an estimate from outside.
};

/// One pass of SLEPc's Krylov-Schur, of `steps` Lanczos steps from a start that does not depend on the rank count.
RitzRange ritz_range(const Matrix& a, int steps);
/// The same for a PETSc matrix.
RitzRange ritz_range(Mat a, int steps);

/// Gershgorin's interval, given a width even if A is a multiple of the identity.
Interval proved_spectrum(const Matrix& a);

/// An interval that holds the spectrum with all likelihood: Ritz values, padded, and capped by Gershgorin's.
Interval likely_spectrum(const Matrix& a);

/// The steps that likely_spectrum takes.
inline constexpr int spectrum_steps = 20;

/// The root mean square of the eigenvalues.
inline double rms_eigenvalue(const Matrix& a) { return a.norm() / std::sqrt(a.space().states()); }

/// `interval` with this share of its width added at each end.
inline Interval widened(Interval interval, double share) {
  return {interval.low - share * interval.width(), interval.high + share * interval.width()};
}

/// The least interval that holds both.
inline Interval hull(Interval a, Interval b) { return {std::min(a.low, b.low), std::max(a.high, b.high)}; }

/// The highest level of A inside the range of `projector` and the lowest outside it. The Ritz values overstate the
/// gap, so this takes their estimated errors off it, refining until the gap is clearly above or below `needed`.
Interval gap_edges(const Matrix& a, const Matrix& projector, Interval spectrum, double needed);

/// Thrown on every rank by an expansion that finds an eigenvalue outside the interval that it was given.
struct OutsideInterval {};

}  // namespace ldm::function
