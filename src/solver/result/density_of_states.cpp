#include "solver/result/density_of_states.hpp"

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
#include "solver/ordinary/method.hpp"
#include "solver/problem/posing.hpp"

namespace ldm::solver {
namespace {

using function::Quadrature;

/// Of the range of the middle half of the levels, which core levels do not move.
constexpr double usual_width = 0.01;
constexpr int points_per_width = 3;
/// Gauss's rule with m nodes is exact to the degree 2 m, and a Gaussian takes 2.2 range / width for four digits.
constexpr double steps_per_width = 1.5;
constexpr int survey_steps = 60;
/// What it is worth to be rid of the noise of the probes.
constexpr double seconds_for_exact_levels = 5;
/// Of the change of basis, which moves the levels by less than a width.
constexpr double basis_accuracy = 1e-4;

/// A narrower one is lost in the round-off of the largest of these ascending energies.
double least_width(std::span<const double> levels) {
  return std::sqrt(round_off) * std::max(-levels.front(), levels.back()) / widths_reached;
}

void require_resolved(double width, std::span<const double> levels) {
  if (width >= least_width(levels)) return;
  throw input_error("a width of {:.3g} is lost in the round-off of the largest energy; give a larger -width", width);
}

double width_for(const Quadrature& states) {
  std::vector<double> counts(states.weights.size());
  std::partial_sum(states.weights.begin(), states.weights.end(), counts.begin());
  const auto level_at = [&](double share) {
    return states.levels[std::ranges::lower_bound(counts, share * counts.back()) - counts.begin()];
  };
  const double size = std::max(-states.levels.front(), states.levels.back());
  for (const double range : {level_at(0.75) - level_at(0.25), states.levels.back() - states.levels.front(), size}) {
    if (range > std::sqrt(round_off) * size) return std::max(usual_width * range, least_width(states.levels));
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
  if (!width) width = std::max({width_for(survey), narrowest, 2 * least_width(survey.levels)});
  if (reach / *width > function::Lanczos::most_steps) {
    throw input_error("a width of {:.3g} is too narrow for the range of so many levels; give -width {:.2g} or more",
                      *width, narrowest);
  }
  lanczos.extend(static_cast<int>(reach / *width));
  return lanczos.quadrature();
}

/// The levels, or a quadrature that stands for them. It sets the width and the evidence.
Quadrature states_of(DensityOfStates& found, const JoinedSectors& given, const StatesRequest& request) {
  const tile::Structure structure = request.structure(given);
  const auto rows = petsc::Ownership::of(given.hamiltonian);
  const bool is_quick = is_quick_to_diagonalise({rows.comm(), rows.total(), structure}, given.overlap != nullptr);
  const auto order = is_quick ? tile::Layout::Order::keep : tile::Layout::Order::improve;
  const tile::Layout layout(given.hamiltonian, order, structure);
  tile::Space& space = layout.space();
  space.set_threads(petsc::default_threads(space.comm()));
  Matrix h = layout.pack(given.hamiltonian);
  std::optional<Basis> basis;
  if (given.overlap != nullptr) basis.emplace(layout.pack(given.overlap));

  std::optional<double> width = request.width;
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
  function::run_fastest(space, std::move(ways));
  found.width = width.value_or(width_for(states));
  require_resolved(found.width, states.levels);
  return states;
}

std::vector<double> energies_near(std::span<const double> levels, double width) {
  constexpr int reach = widths_reached * points_per_width;
  const double step = width / points_per_width;
  std::vector<double> energies;
  for (auto point = std::numeric_limits<std::int64_t>::min(); const double level : levels) {
    const std::int64_t nearest = std::llround(level / step);
    for (point = std::max(point, nearest - reach); point <= nearest + reach; ++point)
      energies.push_back(static_cast<double>(point) * step);
  }
  return energies;
}

void sum_bells(DensityOfStates& found, const Quadrature& states, std::span<const double> weights, bool is_complex) {
  const auto [least, greatest] = std::ranges::minmax(weights);
  const double unit = least / (is_complex ? 2 : 1);
  found.density = found.error = std::vector<double>(found.energies.size());
  for (std::size_t k = 0; k < states.levels.size(); ++k) {
    const Bell bell(found, states.levels[k]);
    for (std::size_t j = bell.first; const double g : bell.values) {
      found.density[j] += unit * states.weights[k] * g;
      found.error[j++] += states.weights[k] * g * g;
    }
  }
  // A probe's estimate of the sum of g over the levels has the variance 2 sum g^2.
  const double variance = found.evidence == Evidence::probes ? 2 * greatest / least / tile::Vectors::count : 0;
  for (double& error : found.error) error = unit * std::sqrt(variance * error);
}

}  // namespace

tile::Structure StatesRequest::structure(const JoinedSectors& given) const {
  Options options;
  options.is_complex = is_complex;
  return structure_of(options, {0, given.weights, {}});
}

JoinedSectors checked(const JoinedSectors& joined, bool is_complex) {
  JoinedSectors given{joined.weights.empty() ? std::vector{1.0} : exact_weights(joined.weights),
                      hermitian_input(joined.hamiltonian, "Hamiltonian", is_complex),
                      {}};
  if (joined.overlap != nullptr)
    given.overlap = hermitian_input(joined.overlap, "overlap", is_complex, given.hamiltonian);
  return given;
}

DensityOfStates density_of_states(const JoinedSectors& joined, const StatesRequest& request) {
  const petsc::Scope scope;
  if (request.width && !(*request.width > 0 && std::isfinite(*request.width)))
    throw input_error("-width is {}, but must be positive and finite", *request.width);
  if (!std::ranges::all_of(request.energies, [](double x) { return std::isfinite(x); }) ||
      !std::ranges::is_sorted(request.energies))
    throw input_error("-energies must be finite, and ascend");
  const JoinedSectors given = checked(joined, request.is_complex);
  const auto orbitals = petsc::Ownership::of(given.hamiltonian).total() / given.weights.size();
  validate({static_cast<PetscInt>(request.is_complex ? orbitals / 2 : orbitals), given.weights, request.atoms},
           request.spinors);

  return with_flags([&] {
    DensityOfStates found;
    found.width = request.width.value_or(0);
    found.energies = request.energies;
    if (!request.is_projected || !request.width || request.energies.empty()) {
      const Quadrature states = states_of(found, given, request);
      if (found.energies.empty()) found.energies = energies_near(states.levels, found.width);
      sum_bells(found, states, given.weights, request.is_complex);
    }
    if (!request.energies.empty()) require_resolved(found.width, request.energies);
    if (request.is_projected) project(found, given, request);
    return found;
  });
}

}  // namespace ldm::solver
