#include <cmath>

#include "cli/console.hpp"
#include "cli/signals.hpp"
#include "cli/supervisor.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "io/sector_list.hpp"
#include "petsc/comm.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/option_table.hpp"

namespace ldm::cli {
namespace {

Options read_options() {
  Options options;
  options.set_from(nullptr, "");
  options.want_orthogonal = option::given("-output_orthogonal");
  options.want_energy_density = option::given("-output_energy_density");
  options.want_populations = option::given("-output_populations") || option::given("-output_atom_populations");
  if (option::given("-output_atom_populations") && !option::given("-atoms")) {
    throw input_error("-output_atom_populations needs -atoms FILE");
  }
  return options;
}

double default_occupied(const Problem& problem) {
  if (problem.occupied) return *problem.occupied;
  throw input_error("{} does not say how many states are occupied; give -occupied N or -electrons E", problem.name);
}

void require_disk_space(const Problem& problem) {
  for (const char* name : {"-output", "-output_orthogonal", "-output_energy_density"}) {
    if (const auto path = option::text(name)) {
      io::require_disk_space(PETSC_COMM_WORLD, *path, problem.n, problem.is_complex,
                             std::max<std::size_t>(problem.owned_sectors.size(), 1));
    }
  }
}

void write_matrices(const Result& result, bool is_complex) {
  const bool unconverged = !result.converged();
  const auto write = [&](const char* name, Mat whole, Owned<Mat> SectorResult::*own) {
    const auto path = option::text(name);
    if (!path) return;
    if (result.sectors.empty()) io::write_matrix(*path, whole, unconverged, is_complex);
    for (std::size_t k = 0; k < result.sectors.size(); ++k) {
      // The name depends on what the first rank sees at that path.
      std::string numbered = io::sector_output(*path, k);
      petsc::broadcast(PETSC_COMM_WORLD, numbered);
      io::write_matrix(numbered, result.sectors[k].*own, unconverged, is_complex);
    }
  };
  write("-output", result.density, &SectorResult::density);
  write("-output_orthogonal", result.orthogonal, &SectorResult::orthogonal);
  write("-output_energy_density", result.energy_density, &SectorResult::energy_density);
  if (const auto path = option::text("-output_populations")) io::write_vector(*path, result.populations, unconverged);
  if (const auto path = option::text("-output_atom_populations")) {
    io::write_vector(*path, result.atom_populations, unconverged);
  }
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

void print_problem(const Problem& problem, const Options& options) {
  const auto& sectors = problem.owned_sectors;
  const bool has_overlap =
      problem.overlap.get() != nullptr || (!sectors.empty() && sectors[0].overlap.get() != nullptr);
  std::string line = fmt::format("{}{}: n = {}", problem.name, has_overlap ? " with overlap" : "", problem.n);
  if (problem.is_complex) line += ", complex";
  if (!sectors.empty()) line += ", " + counted(sectors.size(), "sector");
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
void print_sectors(const io::Structure& structure, const Result& result) {
  constexpr std::size_t most_shown = 8;
  if (result.sectors.size() > most_shown) return;
  for (std::size_t k = 0; k < result.sectors.size(); ++k) {
    console::row(fmt::format("sector {}", k), "weight {:.6g}, trace {:.10g}, band energy {:.12g}", structure.weights[k],
                 result.sectors[k].trace, result.sectors[k].band_energy);
  }
}

void print_summary(const Options& options, const Result& result) {
  const Certificate& certificate = result.certificate;
  console::print("{} after {} iterations and {} matrix products{}", result.converged() ? "Converged" : "NOT CONVERGED",
                 result.iterations, result.matrix_products,
                 result.poles > 0 ? ", with " + counted(result.poles, "pole") : "");
  console::row("method", "{}, {} matrix function{}", solver::name_in(solver::methods, options.method),
               solver::name_in(solver::matrix_functions, result.matrix_function),
               options.matrix_function == MatrixFunction::automatic ? " (chosen automatically)" : "");
  if (options.energy_error) console::row("eta", "{:.6g}", result.eta);
  if (options.temperature) console::row("beta", "{:.8g}", result.beta);
  console::row("band energy", "{:.12g}", result.band_energy);
  if (std::isfinite(result.beta))
    console::row("free energy", "{:.12g} (entropy {:.8g})", result.free_energy, result.entropy);
  console::row("objective", "{:.12g}", result.objective);
  console::row("certificate", "{:.12g} <= optimum <= {:.12g}", certificate.lower_bound, certificate.upper_bound);
  console::row("occupations", "{:.3g} to {:.8g}", certificate.occupation_min, certificate.occupation_max);
  console::row("matrix error", "{:.1e} (evidence: {})", result.matrix_error,
               solver::name_in(solver::evidences, result.evidence));
  console::row("trace", "{:.10g}", result.trace);
  console::row("chemical potential", "{:.8g}", result.chemical_potential);
  console::row("nonzeros per row", "{:.1f}", result.nonzeros_per_row);
}

Exit run() {
  signals::listen();
  Options options = read_options();
  Supervisor supervisor;
  io::Seconds seconds;
  auto lap = [last = MPI_Wtime()]() mutable {
    const double start = std::exchange(last, MPI_Wtime());
    return petsc::max(PETSC_COMM_WORLD, last - start);
  };

  const Problem problem = load_problem();
  options.is_complex = problem.is_complex;
  if (!option::given("-occupied") && !option::given("-electrons") && !options.chemical_potential) {
    options.occupied = default_occupied(problem);
  }
  io::Structure structure{{}, problem.atoms.size(), option::text("-support")};
  for (const Sector& sector : problem.sectors()) structure.weights.push_back(sector.weight);
  require_disk_space(problem);
  seconds.read = lap();
  print_problem(problem, options);
  Result result = supervisor.solve(problem, options);
  seconds.solve = lap();
  // The summary comes first, so that a failed write does not cost the energies too.
  print_summary(options, result);
  print_sectors(structure, result);
  write_matrices(result, problem.is_complex);
  seconds.write = lap();
  console::row("seconds", "{:.2f} read, {:.2f} solve, {:.2f} write", seconds.read, seconds.solve, seconds.write);

  console::warn(result.warnings);
  if (const auto path = option::text("-report")) {
    result.warnings.insert(result.warnings.begin(), problem.warnings.begin(), problem.warnings.end());
    if (const auto& failure = supervisor.save_failure()) result.warnings.push_back(*failure);
    io::write_text(PETSC_COMM_WORLD, *path,
                   io::solve_report(PETSC_COMM_WORLD, problem.n, options, result, seconds, structure));
  }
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
      {"-sectors", "FILE", "spins or k-points that share mu: lines of 'weight H-file [S-file]'", input},
      {"-atoms", "FILE", "each atom's count of orbitals, a line each: penalise blocks, not entries", input},
      {"-support", "FILE", "a matrix whose nonzeros are the entries that P may have, like -band", input},
      {"-electrons", "E", "the same as -occupied E/2"},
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
          {"-report", "FILE", "all figures in JSON", output},
          {"-checkpoint", "FILE", "save the state periodically, at -max_it, and on SIGUSR1 or SIGTERM", output},
          {"-checkpoint_interval", "SECONDS", "time between checkpoints (default: 600)"},
          {"-restart", "FILE", "go on from a checkpoint, on any number of ranks", input},
      });
  return {"solve", "compute a density matrix", "ldm solve -hamiltonian H.mtx -occupied 181 -eta 1000 -output P.mtx",
          std::move(options), run};
}

}  // namespace ldm::cli
