#include <sstream>

#include "cli/console.hpp"
#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "petsc/error.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/input_options.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::cli {
namespace {

constexpr int most_energies = 1000000;

std::vector<double> read_energies() {
  const auto text = option::text("-energies");
  if (!text) return {};
  std::istringstream words(*text);
  double low = 0;
  double high = 0;
  int count = 0;
  std::array<char, 2> commas{};
  words >> low >> commas[0] >> high >> commas[1] >> count;
  if (!words || !words.eof() || commas != std::array{',', ','} || count < (low == high ? 1 : 2) ||
      count > most_energies)
    throw input_error("-energies needs LOW,HIGH,COUNT, as in -1,1,201, with 2 to {} energies, but has '{}'",
                      most_energies, *text);
  std::vector<double> energies(count, low);
  for (int k = 1; k < count; ++k) energies[k] = std::lerp(low, high, k / (count - 1.0));
  return energies;
}

Exit run() {
  const std::array projections{option::text("-output_projected"), option::text("-output_projected_spin")};
  const std::vector<double> energies = read_energies();
  auto table = option::text("-output");
  const auto report = option::text("-report");
  if (!table && !report) {
    table = "/dev/stdout";
    console::yield_standard_output();
  }
  const LoadedProblem problem = load_problem();
  const bool spinors = option::given("-spinors") ? option::enabled("-spinors") : problem.has_spinors;
  if (projections[1] && !spinors && !solver::has_two_spins(solver::exact_weights(problem.weights)))
    throw input_error("-output_projected_spin needs sectors whose weights add up to 1 in each half, or -spinors");
  const solver::DensityOfStates found = solver::density_of_states(
      problem,
      {problem.is_complex, option::real("-width"), energies, projections[0] || projections[1], spinors, problem.atoms});
  console::print("The density of states of {}, n = {}", problem.name, problem.n);
  console::row("energies", "{} from {:.6g} to {:.6g}", found.energies.size(), found.energies.front(),
               found.energies.back());
  console::row("width", "{:.3g}", found.width);
  console::row("evidence", "{}", solver::name_in(solver::evidences, found.evidence));

  std::string text = fmt::format("# ldm dos, format 1: energy, density of states, its error; width {}\n", found.width);
  for (std::size_t k = 0; k < found.energies.size(); ++k) {
    text += fmt::format("{:.10g} {:.8g} {:.3g}\n", found.energies[k], found.density[k], found.error[k]);
  }
  io::OutputSet outputs(PETSC_COMM_WORLD);
  outputs.add([&] {
    if (table) io::write_text(PETSC_COMM_WORLD, *table, text);
    for (std::size_t k = 0; k < found.projected.size(); ++k) {
      if (const auto& path = projections[k])
        io::write_table(PETSC_COMM_WORLD, *path, found.projected[k], static_cast<PetscInt>(found.energies.size()));
    }
    if (report) io::write_text(PETSC_COMM_WORLD, *report, io::dos_report(problem.n, found, problem.warnings));
  });
  outputs.commit(false);
  return Exit::success;
}

}  // namespace

Command dos_command() {
  return {
      "dos", "compute a density of states", "ldm dos -hamiltonian H.mtx -overlap S.mtx -report dos.json",
      problem_options({{"-width", "W", "of the Gaussian for each level, in units of H (default: from the levels)"},
                       {"-energies", "LOW,HIGH,COUNT", "evenly spaced, ends included (default: the whole spectrum)"},
                       {"-atoms", "FILE", "each atom's count of orbitals, a line each", Option::Role::input},
                       {"-spinors", "", "rows are spin orbitals, with the up and down of an orbital side by side"},
                       {"-output_projected", "FILE", "Mulliken's: a row an atom, or orbital, and a column an energy",
                        Option::Role::output},
                       {"-output_projected_spin", "FILE", "the same for spin up less spin down", Option::Role::output},
                       {"-output", "FILE", "columns of the energy, the density and its error (default: printed)",
                        Option::Role::output},
                       {"-report", "FILE", "the same in JSON, which ldm-plot draws", Option::Role::output}}),
      run};
}

}  // namespace ldm::cli
