#include "solver/problem/posing.hpp"

#include "function/krylov/lanczos.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"

namespace ldm::solver {
namespace {

/// With every sector counted once, the matrix may be off by so many tolerances.
constexpr double unweighted_tolerances = 2;

constexpr int counting_steps = 30;

double snapped(double value, double exact) {
  return std::abs(value - exact) <= summed_round_off * value ? exact : value;
}

/// About how many states lie below mu, by Lanczos quadrature. H - mu S has as many negative levels as the pencil has
/// (Sylvester's law of inertia). It is kept from 0 and n, which would make a problem trivial.
double guess_occupied(const Problem& problem) {
  const tile::BlockOperator h(*problem.h);
  function::Lanczos lanczos(h, function::gaussian_probes(problem.space()));
  lanczos.extend(counting_steps);
  const function::Occupation rule{problem.beta, 0};
  const double count = lanczos.quadrature().sum([&](double level) { return rule.at(-level).p; });
  return std::clamp(count, 0.5, problem.n() - 0.5);
}

void require_suits_subspace(const Problem& problem, const Options& options) {
  const function::Subspace& subspace = *problem.subspace;
  if (subspace.left_out == 0) return;
  if (!problem.has_fixed_mu && snapped(problem.occupied, subspace.states) > subspace.states) {
    throw input_error("-overlap_cutoff leaves {} states, fewer than the {} occupied; lower it",
                      problem.tolerances.unit * subspace.states, options.occupied);
  }
  if (problem.support || options.refit) {
    throw input_error(
        "no matrix need keep both to the directions that -overlap_cutoff leaves and to the support of {}; leave out "
        "one of the two",
        options.refit  ? "-refit"
        : options.band ? "-band"
                       : "-support");
  }
  if (options.want_energy_density && (std::isfinite(options.eta) || options.energy_error)) {
    throw input_error(
        "at a finite eta the energy-weighted matrix would miss how the directions that -overlap_cutoff leaves out turn "
        "with S; use -eta inf, or remove the linearly dependent basis functions");
  }
}

}  // namespace

tile::Structure structure_of(const Options& options, const System& system) {
  tile::Structure structure{options.is_complex ? 2 : 1, {}};
  const double least = std::ranges::min(system.weights);
  for (const double weight : system.weights)
    structure.weights.push_back(snapped(weight / least, std::round(weight / least)));
  return structure;
}

Problem pose(const Options& options, const System& system, const tile::Layout& layout, const Basis* basis, Matrix& h) {
  const tile::Space& space = layout.space();
  const double unit = std::ranges::min(system.weights) / space.multiplicity();
  const double matrix_share = std::min(1.0, unweighted_tolerances / std::sqrt(space.mean_weight()));
  Problem problem{.h = &h,
                  .occupied = options.occupied / unit,
                  .beta = beta_of(options),
                  .penalty = {options.eta, layout.atoms()},
                  .tolerances = {.relative = options.tol,
                                 .matrix = matrix_share * options.matrix_tol.value_or(options.tol),
                                 .energy = options.energy_tol.value_or(infinity) / unit,
                                 .unit = unit},
                  .has_fixed_mu = options.chemical_potential.has_value(),
                  .subspace = basis != nullptr ? basis->subspace() : nullptr,
                  .ranks_per_factor = options.ranks_per_factor};
  if (std::isfinite(problem.beta)) problem.broadening = {options.smearing, options.smearing_order};
  problem.tolerances.overshoot = problem.broadening.range().second - 1;
  if (space.sectors() > 1 || system.weights.front() != 1) {
    problem.occupied =
        std::min(snapped(snapped(problem.occupied, std::round(problem.occupied)), space.states()), space.states());
  }
  if (options.band && *options.band < system.orbitals / 2) problem.support = layout.band(*options.band);
  if (system.support != nullptr) problem.support = layout.pattern(system.support);
  if (problem.subspace != nullptr) require_suits_subspace(problem, options);

  const Matrix* overlap = basis != nullptr ? &basis->overlap() : nullptr;
  if (options.chemical_potential) {
    problem.offset = *options.chemical_potential;
    h = shifted(h, overlap, problem.offset);
    problem.occupied = guess_occupied(problem);
  }
  set_energy_scale(problem, h, overlap);
  return problem;
}

}  // namespace ldm::solver
