#include "solver/input/weights.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ldm::solver {
namespace {

/// A host may have held its weights in single precision, which no count of digits shows.
constexpr int most_digits = std::numeric_limits<float>::digits10;
/// With fewer, a weight such as 0.4 or 0.47 is more likely meant as it stands.
constexpr int least_digits_for_sum = 2;
constexpr int least_digits_for_ratios = 3;

int leading_place(double weight) { return static_cast<int>(std::floor(std::log10(weight))); }

/// Of the shortest decimal that gives this double.
int significant_digits(double weight) {
  int digits = 1;
  while (digits < most_digits && std::stod(fmt::format("{:.{}e}", weight, digits - 1)) != weight) ++digits;
  return digits;
}

}  // namespace

std::vector<double> exact_weights(std::span<const double> weights) {
  std::vector<double> exact(weights.begin(), weights.end());
  if (weights.empty() || !std::ranges::all_of(weights, [](double w) { return w > 0 && std::isnormal(w); }))
    return exact;

  // A list is printed to so many digits or to so many decimals, and trailing zeros do not show.
  int digits = 0;
  int last_place = 0;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (k > 0 && weights[k] == weights[k - 1]) continue;
    const int own = significant_digits(weights[k]);
    digits = std::max(digits, own);
    last_place = std::min(last_place, leading_place(weights[k]) + 1 - own);
  }
  const auto rounding = [&](double w) {
    return std::pow(10.0, std::max(last_place, leading_place(w) + 1 - digits)) / 2;
  };

  const double least = std::ranges::min(weights);
  const double sum = std::reduce(weights.begin(), weights.end());
  const double doubt = std::transform_reduce(weights.begin(), weights.end(), 0.0, std::plus(), rounding);
  const double whole = std::round(sum);
  if (digits < least_digits_for_sum || (whole != 1 && whole != 2) || std::abs(sum - whole) > doubt) return exact;

  std::vector<double> ratios = exact;
  for (double& ratio : ratios) ratio = std::round(ratio / least);
  const double unit = whole / std::reduce(ratios.begin(), ratios.end());
  const bool are_whole =
      digits >= least_digits_for_ratios && std::ranges::equal(weights, ratios, [&](double weight, double ratio) {
        return std::abs(weight - ratio * unit) <= rounding(weight);
      });
  for (std::size_t k = 0; k < exact.size(); ++k) exact[k] = are_whole ? ratios[k] * unit : weights[k] * (whole / sum);
  return exact;
}

}  // namespace ldm::solver
