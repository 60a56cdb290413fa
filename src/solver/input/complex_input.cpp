#include "solver/input/complex_input.hpp"

#include "function/krylov/probes.hpp"
#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"

namespace ldm::solver {

/// The form commutes with J = [0 1; -1 0], which one generic vector x shows: row 2i + 1 times x is row 2i times J x.
void require_complex_form(Mat matrix, const char* name) {
  const auto x = [](PetscInt column) { return 1 + function::uniform_hash(column); };
  const auto rows = petsc::Ownership::of(matrix);
  petsc::collectively(rows.comm(), [&] {
    if (rows.local() % 2 != 0) {
      throw input_error("a rank has {} rows of the complex {}; give it both rows of each orbital, or neither",
                        rows.local(), name);
    }
    double difference = 0;
    double size = 0;
    petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
      const bool is_upper = (row - rows.begin()) % 2 == 0;
      if (is_upper) difference = size = 0;
      for (std::size_t k = 0; k < columns.size(); ++k) {
        const PetscInt column = columns[k];
        difference += values[k] * (!is_upper ? -x(column) : column % 2 == 0 ? x(column + 1) : -x(column - 1));
        size += std::abs(values[k]);
      }
      if (is_upper || std::abs(difference) <= summed_round_off * size) return;
      throw input_error(
          "rows {} and {} of the {}, counting from 1, are not those of a complex matrix; store a + ib as the block "
          "[a -b; b a], or leave is_complex unset",
          row, row + 1, name);
    });
  });
}

}  // namespace ldm::solver
