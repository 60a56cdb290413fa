#include "cli/console.hpp"
#include "cli/problem.hpp"

namespace ldm::cli {
namespace {

Exit run() {
  const std::string input = option::required_text("-input");
  const std::string output = option::required_text("-output");
  const auto [file, rows] =
      io::read_rows(PETSC_COMM_WORLD, input, asymmetry_limit(), read_counts("-supercell").value_or(io::one_cell));
  console::warn(file.warnings);
  if (file.halved) console::warn(std::array{*file.halved + "; solve the copy with -scale 2"});
  io::write_rows(output, rows, file.unconverged);
  console::print("Wrote {}: n = {}{}{}", output, file.n, file.is_complex ? ", complex" : "",
                 file.electrons ? fmt::format("; solve it with -electrons {}", *file.electrons) : "");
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
           symmetrize_option,
           {"-output", "FILE", matrix_output_help, Option::Role::output}},
          run};
}

}  // namespace ldm::cli
