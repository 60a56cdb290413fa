#include "function/polynomial/series.hpp"

#include <bit>
#include <complex>
#include <numbers>

namespace ldm::function {
namespace {

using Complex = std::complex<double>;
using std::numbers::pi;

/// values[k] becomes the sum over j of values[j] exp(2 pi i j k / size), for a size that is a power of two.
void fourier_transform(std::vector<Complex>& values) {
  const std::size_t size = values.size();
  std::vector<Complex> roots(size / 2);
  for (std::size_t k = 0; k < size / 2; ++k) {
    roots[k] = std::polar(1.0, 2 * pi * static_cast<double>(k) / static_cast<double>(size));
  }
  std::vector<Complex> next(size);
  for (std::size_t stride = 1; stride < size; stride *= 2) {
    for (std::size_t block = 0; block < size / 2; block += stride) {
      for (std::size_t k = block; k < block + stride; ++k) {
        next[block + k] = values[k] + values[k + size / 2];
        next[block + k + stride] = (values[k] - values[k + size / 2]) * roots[block];
      }
    }
    values.swap(next);
  }
}

double half_step(std::size_t k, std::size_t count) {
  return pi * static_cast<double>(k) / static_cast<double>(2 * count);
}

/// Cuts coefficients off the end while `cut(degree, max_error, rms_error)` agrees with what that would give.
template <class Predicate>
Series shorten(std::vector<double> coefficients, Predicate cut) {
  Series series{std::move(coefficients)};
  while (series.degree() > 1) {
    const double last = std::abs(series.coefficients.back());
    const double max_error = series.max_error + (last > 4e-16 ? last : 0);  // less is the transform's round-off
    const double rms_error = std::sqrt(series.rms_error * series.rms_error + last * last / 2);
    if (!cut(series.degree() - 1, max_error, rms_error)) break;
    series.coefficients.pop_back();
    series.max_error = max_error;
    series.rms_error = rms_error;
  }
  return series;
}

}  // namespace

std::vector<double> chebyshev_nodes(std::size_t count) {
  std::vector<double> nodes(count);
  for (std::size_t j = 0; j < count; ++j) nodes[j] = std::cos(half_step(2 * j + 1, count));
  return nodes;
}

std::vector<double> interpolate(const Scalar& f, std::size_t count) {
  std::vector<Complex> values(2 * count);
  std::ranges::transform(chebyshev_nodes(count), values.begin(), f);
  fourier_transform(values);
  std::vector<double> coefficients(count);
  for (std::size_t k = 0; k < count; ++k) {
    coefficients[k] =
        (k == 0 ? 1 : 2) * (values[k] * std::polar(1.0, half_step(k, count))).real() / static_cast<double>(count);
  }
  return coefficients;
}

Series series_of_degree(const Scalar& f, int degree) {
  return shorten(interpolate(f, std::bit_ceil(16U * (degree + 1))),
                 [degree](int shorter, double, double) { return shorter >= degree; });
}

Series series_within(const Scalar& f, double typical_error, int least_degree) {
  for (std::size_t count = std::bit_ceil(std::max(64U, 2U * (least_degree + 1))); count <= 2 * most_series_terms;
       count *= 2) {
    Series series = shorten(interpolate(f, count), [&](int degree, double max, double rms) {
      return degree >= least_degree && Series{{}, max, rms}.typical_error() <= std::max(typical_error, 3e-14);
    });
    // A step beyond the outermost node would pass unseen, but for the values at the ends.
    double left = -f(-1);
    double right = -f(1);
    for (int k = 0; k <= series.degree(); ++k) {
      left += k % 2 == 0 ? series.coefficients[k] : -series.coefficients[k];
      right += series.coefficients[k];
    }
    const double end_error = std::max(std::abs(left), std::abs(right));
    if (series.coefficients.size() <= count / 2 &&
        end_error <= 2 * series.max_error + std::min(typical_error, 1e-3) + 1e-11)
      return series;
  }
  return {};
}

std::vector<double> quadrature_weights(std::span<const double> moments, std::size_t count) {
  std::vector<Complex> values(2 * count);
  for (std::size_t k = 0; k < moments.size(); ++k) {
    values[k] = (k == 0 ? 1 : 2) * moments[k] / static_cast<double>(count) * std::polar(1.0, half_step(k, count));
  }
  fourier_transform(values);
  std::vector<double> weights(count);
  for (std::size_t j = 0; j < count; ++j) weights[j] = values[j].real();
  return weights;
}

}  // namespace ldm::function
