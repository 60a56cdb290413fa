#include "cli/console.hpp"
#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "petsc/error.hpp"
#include "solver/input/choices.hpp"

namespace ldm::cli {
namespace {

Exit run() {
  auto table = option::text("-output");
  const auto report = option::text("-report");
  if (!table && !report) {
    table = "/dev/stdout";
    console::yield_standard_output();
  }
  const LoadedProblem problem = load_problem();
  const solver::DensityOfStates found = solver::density_of_states(problem, problem.is_complex, option::real("-width"));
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
    if (report) io::write_text(PETSC_COMM_WORLD, *report, io::dos_report(problem.n, found, problem.warnings));
  });
  outputs.commit(false);
  return Exit::success;
}

}  // namespace

Command dos_command() {
  return {"dos", "compute a density of states", "ldm dos -hamiltonian H.mtx -overlap S.mtx -report dos.json",
          problem_options({{"-width", "W", "of the Gaussian for each level, in units of H (default: from the levels)"},
                           {"-output", "FILE", "columns of the energy, the density and its error (default: printed)",
                            Option::Role::output},
                           {"-report", "FILE", "the same in JSON, which ldm-plot draws", Option::Role::output}}),
          run};
}

}  // namespace ldm::cli
