#include <fmt/ranges.h>

#include <cmath>

#include "cli/console.hpp"
#include "cli/outputs.hpp"
#include "cli/supervisor.hpp"
#include "io/report.hpp"
#include "petsc/comm.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/input_options.hpp"
#include "solver/input/option_table.hpp"

namespace ldm::cli {
namespace {

Options read_options() {
  Options options;
  options.set_from(nullptr, "");
  options.want_orthogonal = option::given("-output_orthogonal");
  options.want_energy_density = option::given("-output_energy_density");
  options.want_populations = option::given("-output_populations") || option::given("-output_atom_populations");
  options.want_loewdin_populations = option::given("-output_loewdin_populations");
  options.want_bond_orders = option::given("-output_bond_orders");
  options.want_moments = option::given("-output_moments");
  for (const char* name : {"-output_atom_populations", "-output_bond_orders"}) {
    if (option::given(name) && !option::given("-atoms")) throw input_error("{} needs -atoms FILE", name);
  }
  if (options.want_bond_orders && read_counts("-kpoints").value_or(io::one_cell) != io::one_cell)
    throw input_error("with -kpoints a bond order would be summed over all images of an atom; give -supercell instead");
  return options;
}

/// For a command line that gives no filling.
void take_own_filling(LoadedProblem& problem, Options& options) {
  // ELSI rounds its count. An even one at zero temperature is that of a closed shell, which was whole before.
  if (problem.electrons && std::fmod(*problem.electrons, 2) == 0 && std::isinf(solver::beta_of(options))) {
    options.electrons = problem.electrons;
    problem.warn(
        fmt::format("{} gives the count of electrons, {}, to the nearest whole number; -electrons overrides it",
                    problem.name, *problem.electrons));
  } else if (problem.occupied) {
    options.occupied = *problem.occupied;
  } else {
    throw input_error("{} {}; give -occupied N or -electrons E", problem.name,
                      problem.electrons ? fmt::format("has its count of electrons rounded, to {}", *problem.electrons)
                                        : "does not say how many states are occupied");
  }
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

void print_problem(const LoadedProblem& problem, const Options& options) {
  std::string line =
      fmt::format("{}{}: n = {}", problem.name, problem.overlap != nullptr ? " with overlap" : "", problem.n);
  if (problem.is_complex) line += ", complex";
  if (!problem.weights.empty()) line += ", " + counted(problem.weights.size(), "sector");
  if (options.spinors) line += ", spinors";
  if (!problem.atoms.empty()) line += ", " + counted(problem.atoms.size(), "atom");
  line += options.chemical_potential ? fmt::format(", mu = {}", *options.chemical_potential)
                                     : fmt::format(", occupied = {}", options.occupied);
  line += options.temperature ? fmt::format(", {} K", *options.temperature) : fmt::format(", beta = {}", options.beta);
  line += options.energy_error ? fmt::format(", energy error = {}", *options.energy_error)
                               : fmt::format(", eta = {}", options.eta);
  if (options.band) line += fmt::format(", band = {}", *options.band);
  if (problem.support != nullptr) line += ", on a support";
  console::print("{}, on {}", line, counted(petsc::size(PETSC_COMM_WORLD), "rank"));
}

/// A long list of k-points is left to the report.
void print_sectors(const io::Description& description, const Result& result) {
  constexpr std::size_t most_shown = 8;
  if (result.sectors.size() > most_shown) return;
  for (std::size_t k = 0; k < result.sectors.size(); ++k) {
    console::row(fmt::format("sector {}", k), "weight {:.6g}, trace {:.10g}, band energy {:.12g}",
                 description.weights[k], result.sectors[k].trace, result.sectors[k].band_energy);
  }
}

void print_summary(const Options& options, const Result& result) {
  const Certificate& certificate = result.certificate;
  std::vector<std::string> work;
  if (result.iterations > 0) work.push_back(counted(result.iterations, "iteration"));
  if (result.poles > 0) work.push_back(counted(result.poles, "pole"));
  if (result.iterations == 0 && result.matrix_function == MatrixFunction::dense) work.emplace_back("a diagonalisation");
  if (result.matrix_products > 0 || work.empty()) work.push_back(counted(result.matrix_products, "matrix product"));
  console::print("{} after {}", result.converged() ? "Converged" : "NOT CONVERGED", fmt::join(work, " and "));
  std::vector<std::string> ways;
  if (result.iterations > 0) ways.emplace_back(solver::name_in(solver::methods, result.method));
  if (result.method != Method::interior_point) {
    ways.push_back(fmt::format("{} matrix function{}",
                               solver::name_in(solver::matrix_functions, result.matrix_function),
                               options.matrix_function == MatrixFunction::automatic ? " (chosen automatically)" : ""));
  }
  if (result.ranks_per_factor > 1) ways.push_back(fmt::format("{} ranks to a factor", result.ranks_per_factor));
  console::row("method", "{}", fmt::join(ways, ", "));
  if (options.energy_error) console::row("eta", "{:.6g}", result.eta);
  if (options.temperature) console::row("beta", "{:.8g}", result.beta);
  console::row("band energy", "{:.12g}", result.band_energy);
  if (std::isfinite(result.beta))
    console::row("free energy", "{:.12g} (entropy {:.8g})", result.free_energy, result.entropy);
  console::row("objective", "{:.12g}", result.objective);
  console::row("certificate", "{:.12g} <= optimum <= {:.12g}", certificate.lower_bound, certificate.upper_bound);
  if (result.objective < certificate.lower_bound || result.objective > certificate.upper_bound) {
    console::row("", "the bounds are on the exact optimum; this matrix has an error, so its objective may lie outside");
  }
  console::row("occupations", "{:.3g} to {:.8g}", certificate.occupation_min, certificate.occupation_max);
  console::row("matrix error", "{} (evidence: {})",
               std::isfinite(result.matrix_error) ? fmt::format("{:.1e}", result.matrix_error) : "not known",
               solver::name_in(solver::evidences, result.evidence));
  console::row("trace", "{:.10g}", result.trace);
  console::row("chemical potential", "{}", io::true_digits(result.chemical_potential, result.chemical_potential_error));
  for (std::size_t k = 0; options.moment && k < result.sectors.size(); k += result.sectors.size() / 2) {
    console::row(k == 0 ? "  of spin up" : "  of spin down", "{}",
                 io::true_digits(result.sectors[k].chemical_potential, 2 * result.chemical_potential_error));
  }
  if (std::isfinite(result.lumo - result.homo)) {
    console::row("HOMO and LUMO", "{} and {} (gap {})", io::true_digits(result.homo, result.edge_error),
                 io::true_digits(result.lumo, result.edge_error),
                 io::true_digits(result.lumo - result.homo, 2 * result.edge_error));
  }
  console::row("nonzeros per row", "{:.1f}", result.nonzeros_per_row);
}

Exit run() {
  Options options = read_options();
  Supervisor supervisor;
  io::Seconds seconds;
  auto lap = [last = MPI_Wtime()]() mutable {
    const double start = std::exchange(last, MPI_Wtime());
    return petsc::max(PETSC_COMM_WORLD, last - start);
  };

  LoadedProblem problem = load_problem(options);
  options.is_complex = problem.is_complex;
  if (!option::given("-spinors")) options.spinors = problem.has_spinors;
  if (!option::given("-occupied") && !options.electrons && !options.chemical_potential)
    take_own_filling(problem, options);
  const io::Description description{problem.weights, problem.atoms.size(), option::text("-support"),
                                    read_counts("-kpoints"), option::real("-scale").value_or(1)};
  // A checkpoint records the count of states, however it was given.
  const Options posed = solver::with_occupied(options, problem.weights.empty() ? std::vector{1.0} : problem.weights);
  options.occupied = posed.occupied;
  Outputs outputs(problem);
  seconds.read = lap();
  print_problem(problem, options);
  Result result = supervisor.solve(problem, posed);
  seconds.solve = lap();
  // The summary comes first, so that a failed write does not cost the energies too.
  print_summary(options, result);
  print_sectors(description, result);
  outputs.add_arrays(result, options.spinors);
  if (!outputs.failures().empty()) supervisor.save(result.iterations);
  seconds.write = lap();
  console::row("seconds", "{:.2f} read, {:.2f} solve, {:.2f} write", seconds.read, seconds.solve, seconds.write);

  console::warn(result.warnings);
  result.warnings.insert(result.warnings.begin(), problem.warnings.begin(), problem.warnings.end());
  if (const auto& failure = supervisor.save_failure()) result.warnings.push_back(*failure);
  result.warnings.insert(result.warnings.end(), outputs.failures().begin(), outputs.failures().end());
  outputs.finish([&] { return io::solve_report(PETSC_COMM_WORLD, problem.n, options, result, seconds, description); });
  if (!outputs.failures().empty()) throw run_error("{}", fmt::join(outputs.failures(), "; "));
  if (result.converged()) return Exit::success;
  const auto saved = supervisor.saved();
  console::print_error_line(
      fmt::format("ldm: {}{}{}", result.message.starts_with("not converged") ? "" : "not converged: ", result.message,
                  saved ? "; to go on, add -restart " + *saved : ""));
  return Exit::not_converged;
}

}  // namespace

Command solve_command() {
  using enum Option::Role;
  std::vector<Option> options = problem_options({
      {"-atoms", "FILE", "each atom's count of orbitals, a line each: penalise blocks, not entries", input},
      {"-support", "FILE", "a matrix whose nonzeros are the entries that P may have, like -band", input},
  });
  for (const solver::OptionEntry& entry : solver::option_table()) {
    if (!entry.flag.empty()) options.push_back({entry.flag, entry.value, entry.help});
  }
  options.insert(
      options.end(),
      {
          {"-monitor", "", "print a line an iteration"},
          {"-output", "FILE", "P: Matrix Market, unless named .petsc, .bin, .npz or .npy; gzip if .gz", sector_output},
          {"-output_orthogonal", "FILE", "the sparse P in the Loewdin basis", sector_output},
          {"-output_energy_density", "FILE", "the energy-weighted density matrix", sector_output},
          {"-output_populations", "FILE", "the diagonal of PS", output},
          {"-output_atom_populations", "FILE", "its sums by atom; needs -atoms", output},
          {"-output_loewdin_populations", "FILE", "Loewdin populations, by atom if -atoms is given", output},
          {"-output_bond_orders", "FILE", "Mayer bond orders; needs -atoms", output},
          {"-output_moments", "FILE", "Mulliken moments by atom, or orbital; x, y and z for spinors", output},
          {"-report", "FILE", "all figures in JSON", output},
          {"-checkpoint", "FILE", "save the state periodically, at -max_it, and on SIGUSR1 or SIGTERM", output},
          {"-checkpoint_interval", "SECONDS", "time between checkpoints (default: 600)"},
          {"-restart", "FILE", "go on from a checkpoint, on any number of ranks", input},
      });
  return {"solve", "compute a density matrix", "ldm solve -hamiltonian H.mtx -occupied 181 -eta 1000 -output P.mtx",
          std::move(options), run};
}

}  // namespace ldm::cli
