#include "cli/console.hpp"
#include "cli/problem.hpp"

namespace ldm::cli {
namespace {

Exit run() {
  const std::string input = option::required_text("-input");
  const std::string output = option::required_text("-output");
  io::Reading reading = reading_of_options();
  reading.takes_unconverged = true;  // The copy keeps the mark.
  const auto [file, rows] = io::read_rows(PETSC_COMM_WORLD, input, reading);
  console::warn(file.warnings);
  io::write_rows(output, rows, file.unconverged);
  console::print("Wrote {}: n = {}{}{}{}", output, file.n, file.is_complex ? ", complex" : "",
                 file.facts.has_spinors ? "; solve it with -spinors" : "",
                 file.electrons ? fmt::format("; the input has {} electrons, rounded", *file.electrons) : "");
  return Exit::success;
}

}  // namespace

Command convert_command() {
  return {"convert",
          "write a symmetric or Hermitian matrix in another format",
          "ldm convert -input H.csc -output H.petsc",
          {{"-input", "FILE", "Matrix Market, PETSc, NumPy, SciPy, ABACUS, CP2K, DFTB+, ELSI or Wannier90",
            Option::Role::input},
           supercell_option,
           scale_option,
           symmetrize_option,
           {"-output", "FILE", matrix_output_help, Option::Role::output}},
          run};
}

}  // namespace ldm::cli
