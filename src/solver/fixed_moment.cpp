#include "solver/fixed_moment.hpp"

#include <algorithm>

#include "petsc/error.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::solver {
namespace {

/// A state's scalars start with a mark that no minimiser has, the moment, and spin up's counts of scalars and matrices.
constexpr double state_mark = -1;
constexpr std::ptrdiff_t leading_scalars = 4;

constexpr std::array by_doubt{Evidence::round_off, Evidence::pole_bound, Evidence::probes, Evidence::estimate};

template <class T>
void append(std::vector<T>& to, std::vector<T>& more) {
  std::ranges::move(more, std::back_inserter(to));
}

/// Sums and their bounds add up, and a relative error is at most the greater one. The chemical potential is the mean,
/// which is the slope of the energy with the count of electrons at a fixed moment.
Result combined(Result up, Result down, const petsc::Ownership& rows) {
  for (const auto matrix : {&Result::density, &Result::orthogonal, &Result::energy_density}) {
    if (up.*matrix != nullptr) up.*matrix = block_diagonal(up.*matrix, down.*matrix, rows);
  }
  for (const auto sum :
       {&Result::trace, &Result::band_energy, &Result::entropy, &Result::free_energy, &Result::objective})
    up.*sum += down.*sum;
  for (const auto mean : {&Result::chemical_potential, &Result::chemical_potential_error, &Result::nonzeros_per_row})
    up.*mean = (up.*mean + down.*mean) / 2;
  for (const auto sum : {&Work::flops, &Work::messages, &Work::bytes, &Work::product_seconds})
    up.work.*sum += down.work.*sum;
  up.certificate = {up.certificate.lower_bound + down.certificate.lower_bound,
                    up.certificate.upper_bound + down.certificate.upper_bound,
                    std::min(up.certificate.occupation_min, down.certificate.occupation_min),
                    std::max(up.certificate.occupation_max, down.certificate.occupation_max)};
  up.matrix_error = std::max(up.matrix_error, down.matrix_error);
  const double unknown = 0 * (up.edge_error + down.edge_error);  // NaN, unless both spins know their edges.
  up.homo = std::fmax(up.homo, down.homo) + unknown;
  up.lumo = std::fmin(up.lumo, down.lumo) + unknown;
  up.edge_error = std::max(up.edge_error, down.edge_error) + unknown;
  if (std::ranges::find(by_doubt, down.evidence) > std::ranges::find(by_doubt, up.evidence))
    up.evidence = down.evidence;
  if (up.iterations == 0 || down.iterations > 0)
    std::tie(up.matrix_function, up.method) = std::pair(down.matrix_function, down.method);
  if (down.status > up.status) std::tie(up.status, up.message) = std::pair(down.status, down.message);
  for (Progress& step : down.history) step.iteration += up.iterations;
  up.iterations += down.iterations;
  up.matrix_products += down.matrix_products;
  up.poles += down.poles;
  std::erase_if(down.warnings, [&](const std::string& text) { return std::ranges::count(up.warnings, text) > 0; });
  append(up.warnings, down.warnings);
  append(up.history, down.history);
  append(up.sectors, down.sectors);
  return up;
}

}  // namespace

Result FixedMoment::solve(Mat hamiltonian, Mat overlap, const Options& options, const System& system,
                          const Monitor& monitor, const std::optional<State>& start) {
  rows_ = petsc::Ownership::of(hamiltonian);
  moment_ = options.moment.value();
  if (start && !start->matrices.empty()) restore(*start, options.is_complex);
  Options own = options;
  own.moment.reset();
  own.want_orthogonal = needs_orthogonal(options);
  own.want_populations = own.want_loewdin_populations = own.want_bond_orders = own.want_moments = false;
  if (own.energy_tol) *own.energy_tol /= 2;

  const auto hamiltonians = blocks_of(hamiltonian, 2, options.is_complex);
  auto overlaps = blocks_of(overlap, 2, options.is_complex);
  const std::ptrdiff_t points = std::ssize(system.weights) / 2;
  std::array<Result, 2> results;
  for (const int spin : {0, 1}) {
    begun_ = spin + 1;
    Solver& solver = spins_[spin];
    own.occupied = occupied_of_spin(options, system, spin);
    solver.options() = own;
    if (!are_equal(overlaps[spin], overlaps_[spin])) solver.set_overlap(overlaps_[spin] = std::move(overlaps[spin]));
    solver.set_atoms({system.atoms.begin(), system.atoms.end()});
    solver.set_support(system.support);
    solver.set_monitor([&monitor, before = results[0].iterations, status = results[0].status](Progress now) {
      now.iteration += before;
      return status != Status::interrupted && (!monitor || monitor(now));
    });
    const auto first = system.weights.begin() + spin * points;
    results[spin] = solver.solve_joined(hamiltonians[spin], {first, first + points});
    if (!results[spin].converged()) results[spin].message += spin == 0 ? " (spin up)" : " (spin down)";
  }
  return combined(std::move(results[0]), std::move(results[1]), *rows_);
}

State FixedMoment::state() const {
  State up = begun_ > 0 ? spins_[0].state() : State{};
  State down = begun_ > 1 ? spins_[1].state() : State{};
  State both{{}, {state_mark, moment_, 1.0 * std::ssize(up.scalars), 1.0 * std::ssize(up.matrices)}};
  for (Mat matrix : up.matrices) both.matrices.push_back(block_diagonal(matrix, nullptr, rows_.value()));
  for (Mat matrix : down.matrices) both.matrices.push_back(block_diagonal(nullptr, matrix, rows_.value()));
  append(both.scalars, up.scalars);
  append(both.scalars, down.scalars);
  return both;
}

void FixedMoment::restore(const State& state, bool is_complex) {
  const std::vector<double>& scalars = state.scalars;
  if (std::ssize(scalars) < leading_scalars || scalars[0] != state_mark || scalars[1] != moment_)
    throw input_error("the state to restart from is not one of -moment {}; give the -moment that saved it", moment_);
  std::array<State, 2> states;
  for (std::ptrdiff_t k = leading_scalars; k < std::ssize(scalars); ++k)
    states[static_cast<double>(k - leading_scalars) < scalars[2] ? 0 : 1].scalars.push_back(scalars[k]);
  for (Mat matrix : state.matrices) {
    require_blocks(matrix, "saved state", 2, is_complex ? 2 : 1);
    const int spin = static_cast<double>(states[0].matrices.size()) < scalars[3] ? 0 : 1;
    states[spin].matrices.push_back(std::move(blocks_of(matrix, 2, is_complex)[spin]));
  }
  for (const int spin : {0, 1}) spins_[spin].restore(std::move(states[spin]));
}

}  // namespace ldm::solver
