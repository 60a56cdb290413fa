#include "solver/input/input_options.hpp"

#include <algorithm>
#include <numeric>

#include "function/functions.hpp"
#include "petsc/comm.hpp"
#include "petsc/round_off.hpp"
#include "solver/input/option_table.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::solver {
namespace {

// CODATA 2018.
constexpr double boltzmann_in_hartree = 3.166811563e-6;
constexpr double boltzmann_in_ev = 8.617333262e-5;

/// Past this, the levels of the lightest sector are lost in the round-off of the count.
constexpr double greatest_weight_ratio = 1e9;

void validate_filling(const Options& options, const System& system) {
  const bool is_set = has_occupied(options);
  if (is_set == options.chemical_potential.has_value()) {
    throw input_error(
        "{}",
        is_set
            ? "the chemical potential fixes the number of occupied states; give -chemical_potential, or -occupied or "
              "-electrons, not both"
            : "the number of occupied states is not set; set -occupied N or -electrons E, or fix -chemical_potential");
  }
  const double weight = std::reduce(system.weights.begin(), system.weights.end());
  const double most = weight * static_cast<double>(system.orbitals);
  if (options.occupied >= 0 &&
      options.occupied <= most * (weight == 1 && system.weights.size() == 1 ? 1 : 1 + summed_round_off))
    return;
  throw input_error(
      "the number of occupied states is {}, but must be from 0 to n{} = {}; correct -occupied or -electrons",
      options.occupied, weight == 1 ? "" : " times the sum of the weights", most);
}

void validate_moment(const Options& options, const System& system) {
  if (options.spinors || !has_two_spins(system.weights)) {
    throw input_error("-moment is for two spins; give sectors whose weights add up to 1 in each half, and no -spinors");
  }
  if (options.chemical_potential) throw input_error("-moment needs -electrons in place of -chemical_potential");
  if (options.energy_error) throw input_error("-energy_error would give each spin of -moment its own eta; give -eta");
  const auto [fewer, more] = std::minmax({occupied_of_spin(options, system, 0), occupied_of_spin(options, system, 1)});
  if (fewer >= 0 && more <= static_cast<double>(system.orbitals)) return;
  throw input_error("-moment {} gives the spins {} and {} electrons, but each holds from 0 to {}; give a smaller one",
                    options.moment.value(), more, fewer, system.orbitals);
}

void validate_bond_orders(const Options& options, const System& system) {
  if (system.atoms.empty()) throw input_error("bond orders are between atoms; give -atoms");
  if (is_on_pattern(options)) {
    throw input_error("bond orders need all of P; leave out -on_pattern and -matrix_function poles");
  }
  const bool are_two_spins = !options.spinors && std::ranges::equal(system.weights, std::array{1.0, 1.0});
  if (system.weights.size() == 1 || are_two_spins) return;
  throw input_error(
      "with k-points a bond order would be summed over all images of an atom; solve a -supercell instead, or if the "
      "sectors are two spins, give each the weight 1");
}

/// The paper's method is kept as the paper has it.
void validate_bregman(const Options& options, const System& system) {
  for (const auto& [is_given, name] : {std::pair{options.refit, "-refit"},
                                       {options.energy_error.has_value(), "-energy_error"},
                                       {options.is_complex, "complex matrices"},
                                       {system.weights.size() > 1, "-sectors"},
                                       {!system.atoms.empty() && std::isfinite(options.eta), "-atoms"},
                                       {options.chemical_potential.has_value(), "-chemical_potential"},
                                       {options.overlap_cutoff.has_value(), "-overlap_cutoff"}}) {
    if (is_given) throw input_error("-method bregman does not take {}; use -method douglas-rachford", name);
  }
}

}  // namespace

void require_same_on_all_ranks(MPI_Comm comm, const System& system) {
  const auto differs = [comm]<class T>(std::span<const T> list) {
    const std::string_view bytes(reinterpret_cast<const char*>(list.data()), list.size_bytes());
    const auto digest = static_cast<std::int64_t>(std::hash<std::string_view>()(bytes));
    return petsc::min(comm, digest) != petsc::max(comm, digest);
  };
  if (differs(system.weights)) throw input_error("a weight differs between ranks; give all the same sectors");
  if (differs(system.atoms)) throw input_error("the atoms differ between ranks; give each the list of all atoms");
}

void validate(const System& system, bool spinors) {
  for (std::size_t k = 0; k < system.weights.size(); ++k) {
    if (system.weights[k] > 0 && std::isfinite(system.weights[k])) continue;
    throw input_error("sector {} (counting from 0) has the weight {}, which must be positive and finite", k,
                      system.weights[k]);
  }
  const auto [lightest, heaviest] = std::ranges::minmax(system.weights);
  if (heaviest > greatest_weight_ratio * lightest) {
    throw input_error(
        "the weights of the sectors range from {:g} to {:g}, more than a factor of {:g}; leave out the lightest, and "
        "solve them afterwards with -chemical_potential",
        lightest, heaviest, greatest_weight_ratio);
  }
  const auto is_odd = [](PetscInt count) { return count % 2 != 0; };
  if (spinors && (is_odd(system.orbitals) || std::ranges::any_of(system.atoms, is_odd))) {
    throw input_error(
        "with -spinors an orbital has two rows, but {} has an odd count; count both spins, or leave it out",
        is_odd(system.orbitals) ? "the Hamiltonian" : "an atom");
  }
  if (system.atoms.empty()) return;
  if (const auto least = std::ranges::min_element(system.atoms); *least < 1) {
    throw input_error("atom {} (counting from 1) has {} orbitals; list only atoms that have some",
                      least - system.atoms.begin() + 1, *least);
  }
  if (const double sum = std::accumulate(system.atoms.begin(), system.atoms.end(), 0.0);
      sum != static_cast<double>(system.orbitals)) {
    throw input_error("the atoms have {} orbitals in all, but the Hamiltonian has {}; list every atom of this basis",
                      sum, system.orbitals);
  }
}

void validate(const Options& options, const System& system) {
  validate(system, options.spinors);
  for (const OptionEntry& entry : option_table()) {
    const auto value = entry.number(options);
    if (value && entry.range.holds != nullptr && !entry.range.holds(*value)) {
      throw input_error("{} is {}, but must be {}", entry.flag, *value, entry.range.words);
    }
  }
  validate_filling(with_occupied(options, system.weights), system);
  if (options.moment) validate_moment(options, system);
  if (options.want_moments && !options.spinors && !has_two_spins(system.weights)) {
    throw input_error("moments need two spins; give sectors whose weights add up to 1 in each half, or -spinors");
  }
  if (options.want_bond_orders) validate_bond_orders(options, system);
  if (options.temperature && std::isfinite(options.beta)) throw input_error("give -temperature or -beta, not both");
  if (options.temperature && options.units == Units::unspecified) {
    throw input_error("-temperature is in kelvin, so the unit of H must be named; add -units hartree, ev or rydberg");
  }
  if (options.energy_error && std::isfinite(options.eta)) {
    throw input_error("-energy_error chooses eta; give it or -eta, not both");
  }
  if (options.band && system.support != nullptr) throw input_error("give -band or -support, not both");
  if (options.refit && std::isinf(options.eta) && !options.energy_error) {
    throw input_error("-refit needs a sparse matrix to refit; give a finite -eta or -energy_error");
  }
  for (const auto& [is_given, name] : {std::pair{options.on_pattern, "-on_pattern"},
                                       {options.matrix_function == MatrixFunction::poles, "-matrix_function poles"},
                                       {options.smearing != Smearing::fermi, "-smearing"}}) {
    if (!is_given || !iterates(options, system.support)) continue;
    throw input_error(
        "{} is for the ordinary density matrix; leave it out, or else -eta, -energy_error, -band, -support and -method",
        name);
  }
  if (options.overlap_cutoff && !function::Paths{options.matrix_function}.allow(MatrixFunction::dense)) {
    throw input_error("-overlap_cutoff needs the eigenvectors of S; use -matrix_function dense or auto");
  }
  if (options.method == Method::bregman) validate_bregman(options, system);
}

Options with_occupied(Options options, std::span<const double> weights) {
  if (!options.electrons) return options;
  if (has_occupied(options)) throw input_error("give -occupied or -electrons, not both");
  const std::vector<double> exact = exact_weights(weights);
  const double sum = std::reduce(exact.begin(), exact.end());
  const double slack = summed_round_off * static_cast<double>(weights.size());
  const bool has_spins = !options.spinors && std::abs(sum - 2) <= slack;
  if (!has_spins && std::abs(sum - 1) > slack) {
    throw input_error(
        "the weights of the sectors add up to {:.12g}, but -electrons needs 1{}; scale them, or give -occupied", sum,
        options.spinors ? " with -spinors" : ", or 2 for two spins");
  }
  // Adding zero turns a negative zero, which would mean "not set", into a count.
  options.occupied = *options.electrons / (options.spinors || has_spins ? 1 : 2) + 0.0;
  options.electrons.reset();
  return options;
}

bool has_two_spins(std::span<const double> weights) {
  const auto is_one = [&](std::span<const double> half) {
    return std::abs(std::reduce(half.begin(), half.end()) - 1) <= summed_round_off * static_cast<double>(half.size());
  };
  return weights.size() % 2 == 0 && is_one(weights.first(weights.size() / 2)) &&
         is_one(weights.last(weights.size() / 2));
}

double occupied_of_spin(const Options& options, const System& system, int spin) {
  const double electrons = with_occupied(options, system.weights).occupied;
  return (electrons + (spin == 0 ? 1 : -1) * options.moment.value()) / 2;
}

double beta_of(const Options& options) {
  if (!options.temperature) return options.beta;
  if (*options.temperature == 0) return infinity;
  const double boltzmann = options.units == Units::ev        ? boltzmann_in_ev
                           : options.units == Units::rydberg ? 2 * boltzmann_in_hartree
                                                             : boltzmann_in_hartree;
  return 1 / (boltzmann * *options.temperature);
}

}  // namespace ldm::solver
