#include "ldm/check.hpp"

#include "cli/console.hpp"
#include "cli/problem.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "petsc/error.hpp"

namespace ldm::cli {
namespace {

Exit run() {
  // Solvers that drop small entries leave more asymmetry than round-off does.
  constexpr double density_asymmetry = 1e-3;
  const std::string path = option::required_text("-density");
  const double tol = option::real("-tol").value_or(1e-6);
  if (tol <= 0 || tol >= 1) throw input_error("-tol must lie between 0 and 1, not {}", tol);
  Problem problem = load_problem();
  const Owned<Mat> density =
      problem.adopt(io::read_matrix(PETSC_COMM_WORLD, path, asymmetry_limit(density_asymmetry)), path);

  const Quality quality =
      (problem.is_complex ? check_complex : check)(problem.hamiltonian, problem.overlap, density, tol);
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
          problem_options({{"-density", "FILE", "P, with occupations from 0 to 1", Option::Role::input},
                           {"-tol", "T", "relative accuracy of the measures (default: 1e-6)"},
                           {"-report", "FILE", "the measures in JSON", Option::Role::output}}),
          run};
}

}  // namespace ldm::cli
