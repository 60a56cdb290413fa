#include "solver/input_options.hpp"

#include <cmath>

#include "petsc/error.hpp"
#include "solver/option_table.hpp"

namespace ldm::solver {

void validate(const Options& options, PetscInt n) {
  if (options.is_complex || options.chemical_potential || options.temperature || options.overlap_cutoff) {
    throw input_error("complex matrices, -chemical_potential, -temperature and -overlap_cutoff are not supported yet");
  }
  if (options.occupied == 0 && std::signbit(options.occupied)) {
    throw input_error("the number of occupied states is not set; set -occupied N or -electrons 2N");
  }
  if (!(options.occupied >= 0 && options.occupied <= static_cast<double>(n))) {
    throw input_error(
        "the number of occupied states is {}, but must be from 0 to n = {}; set -occupied N or -electrons 2N",
        options.occupied, n);
  }
  for (const OptionEntry& entry : option_table()) {
    const auto value = entry.number(options);
    if (value && entry.range.holds != nullptr && !entry.range.holds(*value)) {
      throw input_error("{} is {}, but must be {}", entry.flag, *value, entry.range.words);
    }
  }
  if (options.energy_error && std::isfinite(options.eta)) {
    throw input_error("-energy_error chooses eta; give it or -eta, not both");
  }
  if (options.refit && std::isinf(options.eta) && !options.energy_error) {
    throw input_error("-refit needs a sparse matrix to refit; give a finite -eta or -energy_error");
  }
  if (options.method == Method::bregman && (options.refit || options.energy_error)) {
    throw input_error("-refit and -energy_error need -method douglas-rachford");
  }
}

}  // namespace ldm::solver
