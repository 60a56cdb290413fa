#include "solver/result/density_of_states.hpp"

#include <map>
#include <numbers>
#include <numeric>

#include "function/choice.hpp"
#include "function/dense/eigensystem.hpp"
#include "function/krylov/lanczos.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"
#include "petsc/scope.hpp"
#include "petsc/threads.hpp"
#include "solver/input/flags.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/sectors.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/problem/posing.hpp"

namespace ldm::solver {
namespace {

using function::Quadrature;

/// Of the range of the middle half of the levels, which core levels do not move.
constexpr double usual_width = 0.01;
constexpr int points_per_width = 3;
constexpr int widths_reached = 6;
/// Gauss's rule with m nodes is exact to the degree 2 m, and a Gaussian takes 2.2 range / width for four digits.
constexpr double steps_per_width = 1.5;
constexpr int survey_steps = 60;
/// What it is worth to be rid of the noise of the probes.
constexpr double seconds_for_exact_levels = 5;
/// Of the change of basis, which moves the levels by less than a width.
constexpr double basis_accuracy = 1e-4;

/// A narrower one is lost in the round-off of the largest level.
double least_width(const Quadrature& states) {
  return std::sqrt(round_off) * std::max(-states.levels.front(), states.levels.back()) / widths_reached;
}

double width_for(const Quadrature& states) {
  std::vector<double> counts(states.weights.size());
  std::partial_sum(states.weights.begin(), states.weights.end(), counts.begin());
  const auto level_at = [&](double share) {
    return states.levels[std::ranges::lower_bound(counts, share * counts.back()) - counts.begin()];
  };
  const double size = std::max(-states.levels.front(), states.levels.back());
  for (const double range : {level_at(0.75) - level_at(0.25), states.levels.back() - states.levels.front(), size}) {
    if (range > std::sqrt(round_off) * size) return std::max(usual_width * range, least_width(states));
  }
  return usual_width;
}

Quadrature probed_states(const Matrix& h, std::optional<double>& width) {
  const tile::BlockOperator times(h);
  function::Lanczos lanczos(times, function::gaussian_probes(h.space()));
  lanczos.extend(survey_steps);
  const Quadrature survey = lanczos.quadrature();
  const double reach = steps_per_width * (survey.levels.back() - survey.levels.front());
  const double narrowest = 1.1 * reach / function::Lanczos::most_steps;  // With room for rounding it in a message.
  if (!width) width = std::max({width_for(survey), narrowest, 2 * least_width(survey)});
  if (reach / *width > function::Lanczos::most_steps) {
    throw input_error("a width of {:.3g} is too narrow for the range of so many levels; give -width {:.2g} or more",
                      *width, narrowest);
  }
  lanczos.extend(static_cast<int>(reach / *width));
  return lanczos.quadrature();
}

}  // namespace

DensityOfStates density_of_states(const JoinedSectors& joined, bool is_complex, std::optional<double> width) {
  const petsc::Scope scope;
  if (width && !(*width > 0 && std::isfinite(*width)))
    throw input_error("-width is {}, but must be positive and finite", *width);
  const std::vector<double> weights = joined.weights.empty() ? std::vector{1.0} : exact_weights(joined.weights);
  const Owned<Mat> given = hermitian_input(joined.hamiltonian, "Hamiltonian", is_complex);
  Options options;
  options.is_complex = is_complex;
  const tile::Structure structure = structure_of(options, {0, weights, {}, nullptr});
  const auto rows = petsc::Ownership::of(given);
  const bool is_quick = is_quick_to_diagonalise({rows.comm(), rows.total(), structure}, joined.overlap != nullptr);
  const tile::Layout layout(given, is_quick ? tile::Layout::Order::keep : tile::Layout::Order::improve, structure);
  tile::Space& space = layout.space();
  space.set_threads(petsc::default_threads(space.comm()));
  Matrix h = layout.pack(given);
  std::optional<Basis> basis;
  if (joined.overlap != nullptr)
    basis.emplace(layout.pack(hermitian_input(joined.overlap, "overlap", is_complex, given)));

  DensityOfStates found;
  Quadrature states;
  const function::Paths paths = function::usable_paths(MatrixFunction::automatic, space);
  const auto diagonalise = [&] {
    states = (basis ? function::Eigensystem(h, basis->overlap()) : function::Eigensystem(h)).states();
    return true;
  };
  const auto probe = [&] {
    if (basis) {
      basis->resolve(*function::make_functions(paths, space), basis_accuracy);
      h = basis->to_orthogonal(h, basis_accuracy * h.norm() / basis->overlap().norm() * std::sqrt(space.states()));
    }
    states = probed_states(h, width);
    found.evidence = Evidence::probes;
    return true;
  };
  std::vector<function::Candidate> ways(paths.dense_fits ? 2 : 1);
  ways[0].forecast.seconds = seconds_for_exact_levels;
  ways[0].run = probe;
  if (paths.dense_fits) {
    ways[1].forecast.seconds = is_quick ? 0 : function::Eigensystem::seconds(space, basis.has_value());
    ways[1].run = diagonalise;
  }
  with_flags([&] { return function::run_fastest(space, std::move(ways)); });
  found.width = width.value_or(width_for(states));
  if (found.width < least_width(states)) {
    throw input_error("a width of {:.3g} is lost in the round-off of the largest level; give a larger -width",
                      found.width);
  }

  // A probe's estimate of the sum of g over the levels has the variance 2 sum g^2.
  const double unit = std::ranges::min(weights) / space.multiplicity();
  const double variance = found.evidence == Evidence::probes ? 2 * space.greatest_weight() / tile::Vectors::count : 0;
  const double step = found.width / points_per_width;
  std::map<std::int64_t, std::pair<double, double>> sums;
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    const std::int64_t nearest = std::llround(states.levels[k] / step);
    for (int apart = -widths_reached * points_per_width; apart <= widths_reached * points_per_width; ++apart) {
      const double x = (static_cast<double>(nearest + apart) * step - states.levels[k]) / found.width;
      const double g = unit * std::exp(-x * x / 2) / (found.width * std::sqrt(2 * std::numbers::pi));
      auto& [sum, of_squares] = sums[nearest + apart];
      sum += states.weights[k] * g;
      of_squares += states.weights[k] * g * g;
    }
  }
  for (const auto& [point, sum] : sums) {
    found.energies.push_back(static_cast<double>(point) * step);
    found.density.push_back(sum.first);
    found.error.push_back(std::sqrt(variance * sum.second));
  }
  return found;
}

}  // namespace ldm::solver
