#include "function/smearing.hpp"

#include <numbers>
#include <numeric>

#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

using std::numbers::inv_sqrtpi;
using std::numbers::sqrt2;

/// Of the width: it resolves the ripples of the highest order, and all but the closest pairs of roots.
constexpr double first_step = 1.0 / 32;

/// Methfessel and Paxton's sums, with A_n = (-1)^n / (n! 4^n sqrt(pi)) and Hermite's H. Order 0 is the Gaussian.
std::pair<double, double> hermite_sums(double x, int order) {
  double occupation = std::erfc(x) / 2;
  double a = inv_sqrtpi;
  double odd = 0;
  double even = std::exp(-x * x);
  for (int n = 1; n <= order; ++n) {
    odd = 2 * x * even - 2 * (2 * n - 2) * odd;
    even = 2 * x * odd - 2 * (2 * n - 1) * even;
    a /= -4 * n;
    occupation += a * odd;
  }
  return {occupation, a * even / 2};
}

/// The occupation and the entropy.
std::pair<double, double> values_at(const Broadening& rule, double x) {
  if (rule.is_fermi()) return {1 / (1 + std::exp(x)), entropy_of(1 / (1 + std::exp(std::abs(x))))};
  if (std::abs(x) > thermal_reach) return {x < 0 ? 1 : 0, 0};
  if (rule.kind != Smearing::cold) return hermite_sums(x, rule.kind == Smearing::gaussian ? 0 : rule.order);
  const double u = x + 1 / sqrt2;
  const double bell = std::exp(-u * u) * inv_sqrtpi / sqrt2;
  return {std::erfc(u) / 2 + bell, u * bell};
}

}  // namespace

double Broadening::occupation(double x) const { return values_at(*this, x).first; }

double Broadening::log_occupation(double x) const {
  constexpr double before_underflow = 25;
  if (is_fermi()) return -x - std::log1p(std::exp(-x));
  return x < before_underflow ? std::log(std::erfc(x) / 2)
                              : std::log((1 - 0.5 / (x * x)) * inv_sqrtpi / (2 * x)) - x * x;
}

double Broadening::entropy(double x) const { return values_at(*this, x).second; }

/// Cramer's bound on Hermite's functions gives the second.
double Broadening::tail(double distance) const {
  return std::exp(is_fermi() ? -distance : -std::pow(std::max(distance - 1, 0.0), 2) / 2);
}

/// The highest ripple is the first.
std::pair<double, double> Broadening::range() const {
  if (is_monotone()) return {0, 1};
  constexpr double step = 1e-5;
  const auto slope = [&](double x) { return occupation(x + step) - occupation(x - step); };
  const double top = occupation(-std::abs(nearest_root(slope, 0, 1, thermal_reach, 0)));
  return {kind == Smearing::cold ? 0 : 1 - top, top};
}

double nearest_root(const Scalar& excess, double start, double width, double reach, double tolerance) {
  const double at_start = excess(start);
  if (std::abs(at_start) <= tolerance) return start;
  const auto is_past = [&](double point) { return std::copysign(1.0, at_start) * excess(point) < 0; };
  const double forward = at_start < 0 ? 1 : -1;
  for (double inner = 0; inner < reach;) {
    const double outer = std::min(reach, inner + first_step * std::max(width, inner));
    std::optional<double> nearest;
    for (const double side : {forward, -forward}) {
      double near = start + side * inner;
      double far = start + side * outer;
      if (!is_past(far)) continue;
      for (double middle = std::midpoint(near, far);
           std::abs(far - near) > round_off * width && middle != near && middle != far;
           middle = std::midpoint(near, far)) {
        (is_past(middle) ? far : near) = middle;
      }
      if (!nearest || std::abs(far - start) < std::abs(*nearest - start)) nearest = far;
    }
    if (nearest) return *nearest;
    inner = outer;
  }
  return start + forward * reach;
}

}  // namespace ldm::function
