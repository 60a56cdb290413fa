#include "ldm/check.hpp"

#include "cli/console.hpp"
#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "io/sector_list.hpp"
#include "petsc/comm.hpp"

namespace ldm::cli {
namespace {

Exit run() {
  const std::string path = option::required_text("-density");
  const double tol = option::real("-tol").value_or(1e-6);
  if (tol <= 0 || tol >= 1) throw input_error("-tol must lie between 0 and 1, not {}", tol);
  Problem problem = load_problem();
  // Of sectors, the sums have the weights, and the other measures are the worst.
  Quality quality{.occupation_min = infinity, .occupation_max = -infinity};
  const std::size_t count = problem.owned_sectors.size();
  for (std::size_t k = 0; k < std::max<std::size_t>(count, 1); ++k) {
    std::string name = count > 0 ? io::sector_output(path, k) : path;
    petsc::broadcast(PETSC_COMM_WORLD, name);
    const Owned<Mat> density =
        problem.adopt(io::read_matrix(PETSC_COMM_WORLD, name, reading_of_options().of(io::Purpose::density)), name);
    const Problem::OwnedSector* sector = count > 0 ? &problem.owned_sectors[k] : nullptr;
    Mat overlap = sector != nullptr && sector->overlap != nullptr ? sector->overlap : problem.overlap;
    double norm = 0;
    petsc::check(MatNorm(density, NORM_FROBENIUS, &norm));
    const Quality own = count > 1 && norm == 0
                            ? Quality()
                            : (problem.is_complex ? check_complex : check)(
                                  sector != nullptr ? sector->hamiltonian : problem.hamiltonian, overlap, density, tol);
    const double weight = sector != nullptr ? sector->weight : 1;
    quality.trace += weight * own.trace;
    quality.band_energy += weight * own.band_energy;
    quality.occupation_min = std::min(quality.occupation_min, own.occupation_min);
    for (const auto worst : {&Quality::occupation_max, &Quality::idempotency, &Quality::commutator}) {
      quality.*worst = std::max(quality.*worst, own.*worst);
    }
  }

  console::print("{} as a density matrix of {}, n = {}{}", path, problem.name, problem.n,
                 problem.is_complex ? ", complex" : "");
  console::row("trace", "{:.10g}", quality.trace);
  console::row("band energy", "{:.12g}", quality.band_energy);
  console::row("occupations", "{:.3g} to {:.8g}", quality.occupation_min, quality.occupation_max);
  console::row("idempotency", "{:<10.2e}|PP - P| / |P|", quality.idempotency);
  console::row("commutator", "{:<10.2e}|HP - PH| / |P|", quality.commutator);
  if (const auto report = option::text("-report")) {
    io::write_text(PETSC_COMM_WORLD, *report,
                   io::check_report(PETSC_COMM_WORLD, problem.n, quality, problem.warnings, problem.is_complex));
  }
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
