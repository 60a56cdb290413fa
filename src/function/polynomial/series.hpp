#pragma once

#include "function/functions.hpp"

/// Scalar Chebyshev series on [-1, 1].
namespace ldm::function {

/// The roots of T_count. `count` is a power of two wherever it appears here.
std::vector<double> chebyshev_nodes(std::size_t count);

/// The coefficients of the polynomial that interpolates f at `count` nodes.
std::vector<double> interpolate(const Scalar& f, std::size_t count);

struct Series {
  std::vector<double> coefficients;
  double max_error = 0;  ///< Sum of the magnitudes of the coefficients cut off.
  double rms_error = 0;

  /// Per level. A long series errs most in a narrow range, where few of the levels can be.
  [[nodiscard]] double typical_error() const { return std::min(max_error, 3 * rms_error); }
  [[nodiscard]] int degree() const { return static_cast<int>(coefficients.size()) - 1; }
};

/// The series of f up to `degree`.
Series series_of_degree(const Scalar& f, int degree);

inline constexpr std::size_t most_series_terms = 1U << 16;

/// The shortest series within that error, of `least_degree` or more. Its coefficients are empty if none of up to
/// `most_series_terms` is.
Series series_within(const Scalar& f, double typical_error, int least_degree = 1);

/// Weights at chebyshev_nodes(count) that give, for any f, the trace of its series cut to these moments tr T_k(A).
std::vector<double> quadrature_weights(std::span<const double> moments, std::size_t count);

}  // namespace ldm::function
