#include "ldm/check.hpp"

#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"
#include "io/lists.hpp"
#include "io/report.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::cli {
namespace {

/// Of sectors, the sums have the weights, and the other measures are the worst.
void add(Quality& all, double weight, const Quality& own) {
  all.trace += weight * own.trace;
  all.band_energy += weight * own.band_energy;
  all.occupation_min = std::min(all.occupation_min, own.occupation_min);
  for (const auto worst : {&Quality::occupation_max, &Quality::idempotency, &Quality::commutator})
    all.*worst = std::max(all.*worst, own.*worst);
}

Exit run() {
  const std::string path = option::required_text("-density");
  const double tol = option::real("-tol").value_or(1e-6);
  LoadedProblem problem = load_problem();
  Quality quality{.occupation_min = infinity, .occupation_max = -infinity};
  bool is_complex = problem.is_complex;
  const auto measure = [&](const Sector& sector, std::string name) {
    petsc::broadcast(PETSC_COMM_WORLD, name);
    const io::MatrixFile density =
        io::read_matrix(PETSC_COMM_WORLD, name, reading_of_options().of(io::Purpose::density));
    problem.admit(density, name);
    double norm = 0;
    petsc::check(MatNorm(density.matrix, NORM_FROBENIUS, &norm));
    if (problem.weights.size() > 1 && norm == 0) return add(quality, sector.weight, {});
    is_complex = is_complex || density.is_complex;
    const auto widened = [&](Mat matrix, bool is_wide) {
      return is_complex && !is_wide && matrix != nullptr ? petsc::as_complex(matrix) : solver::share(matrix);
    };
    add(quality, sector.weight,
        (is_complex ? check_complex : check)(widened(sector.hamiltonian, problem.is_complex),
                                             widened(sector.overlap, problem.is_complex),
                                             widened(density.matrix, density.is_complex), tol));
  };
  problem.with_sectors([&](std::span<const Sector> sectors) {
    if (sectors.empty()) measure({1, problem.hamiltonian, problem.overlap}, path);
    for (std::size_t k = 0; k < sectors.size(); ++k) measure(sectors[k], io::sector_output(path, k));
  });

  console::print("{} as a density matrix of {}, n = {}{}", path, problem.name, problem.n,
                 is_complex ? ", complex" : "");
  console::row("trace", "{:.10g}", quality.trace);
  console::row("band energy", "{:.12g}", quality.band_energy);
  console::row("occupations", "{:.3g} to {:.8g}", quality.occupation_min, quality.occupation_max);
  console::row("idempotency", "{:<10.2e}|PP - P| / |P|", quality.idempotency);
  console::row("commutator", "{:<10.2e}|HP - PH| / |P|", quality.commutator);
  const nlohmann::ordered_json report{{"warnings", problem.warnings},
                                      {"n", problem.n},
                                      {"is_complex", is_complex},
                                      {"ranks", petsc::size(PETSC_COMM_WORLD)},
                                      {"trace", quality.trace},
                                      {"band_energy", quality.band_energy},
                                      {"occupation_min", quality.occupation_min},
                                      {"occupation_max", quality.occupation_max},
                                      {"idempotency", quality.idempotency},
                                      {"commutator", quality.commutator}};
  if (const auto name = option::text("-report")) io::write_text(PETSC_COMM_WORLD, *name, io::report_text(report));
  return Exit::success;
}

}  // namespace

Command check_command() {
  return {"check", "measure a density matrix from any program",
          "ldm check -hamiltonian H.mtx -overlap S.mtx -density P.mtx",
          problem_options({{"-density", "FILE", "P, with occupations from 0 to 1; of sectors, as solve names it",
                            Option::Role::input},
                           {"-tol", "T", "relative accuracy of the measures (default: 1e-6)"},
                           {"-report", "FILE", "the measures in JSON", Option::Role::output}}),
          run};
}

}  // namespace ldm::cli
