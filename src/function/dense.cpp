#include "function/dense.hpp"

#include <numeric>

#include "function/eigensystem.hpp"
#include "function/ground_state.hpp"
#include "function/inverse_root.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

/// Fills the lowest levels, and shares the last one equally among its states.
std::vector<double> fill_from_below(const std::vector<double>& levels, double occupied) {
  const double last = levels[static_cast<std::size_t>(std::ceil(occupied)) - 1];
  const double margin = degeneracy * (levels.back() - levels.front()) + 1e-14 * std::abs(last);
  const auto first_shared = std::ranges::lower_bound(levels, last - margin) - levels.begin();
  const auto shared = std::ranges::upper_bound(levels, last + margin) - levels.begin() - first_shared;
  std::vector<double> occupations(levels.size());
  std::fill_n(occupations.begin(), first_shared, 1.0);
  std::fill_n(occupations.begin() + first_shared, shared,
              (occupied - static_cast<double>(first_shared)) / static_cast<double>(shared));
  return occupations;
}

}  // namespace

std::optional<std::string> Dense::obstacle(const tile::Space& space, double full_matrices) {
  return Eigensystem::obstacle(space, full_matrices);
}

Density Dense::density(const Matrix& a, const Request& request) {
  const Eigensystem system(a);
  const std::vector<double>& levels = system.values();
  const Occupation& rule = request.rule;
  const auto n = static_cast<double>(levels.size());
  const auto filled = static_cast<std::size_t>(std::ceil(request.occupied));
  const double highest = levels[filled - 1];
  const double next = request.occupied == static_cast<double>(filled) ? levels[filled] : highest;

  Density result;
  result.chemical_potential = 0.5 * (highest + next + rule.r);
  std::vector<double> occupations;
  if (rule.cold() && next - highest >= rule.r) {
    occupations = fill_from_below(levels, request.occupied);
    result.gap = next - highest - rule.r;
  } else {
    result.chemical_potential = chemical_potential(rule, levels, std::vector<double>(levels.size(), 1),
                                                   request.occupied, result.chemical_potential, 1e-15 * n);
    for (const double level : levels) occupations.push_back(rule.at(result.chemical_potential - level).p);
    if (!rule.cold()) {
      result.entropy = std::transform_reduce(occupations.begin(), occupations.end(), 0.0, std::plus(), entropy_of);
    }
  }
  result.p = system.with_values(occupations);
  constexpr double round_off = 1e-15;
  result.error = {round_off * std::sqrt(n), round_off * n * std::max(-levels.front(), levels.back())};
  return result;
}

double Dense::lowest_sum(const Matrix& a, double occupied, double /*mu*/, double /*allowed*/) {
  const std::vector<double> levels = Eigensystem(a).values();
  return std::inner_product(levels.begin(), levels.end(), fill_from_below(levels, occupied).begin(), 0.0);
}

Matrix Dense::inverse_root(const Matrix& s, double /*accuracy*/) {
  const Eigensystem system(s);
  std::vector<double> values = system.values();
  require_positive_definite({values.front(), values.back()});
  for (double& value : values) value = 1 / std::sqrt(value);
  return system.with_values(values);
}

Matrix Dense::apply(const Matrix& a, const Scalar& f, int /*degree*/, double /*drop*/) {
  const Eigensystem system(a);
  std::vector<double> values = system.values();
  for (double& value : values) value = f(value);
  return system.with_values(values);
}

}  // namespace ldm::function
