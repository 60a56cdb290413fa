#include "solver/input_options.hpp"

#include <cmath>

#include "petsc/error.hpp"

namespace ldm::solver {
namespace {

template <class Number>
void require(bool holds, const char* option, Number value, const char* range) {
  if (!holds) throw input_error("{} is {}, but must be {}", option, value, range);
}

void validate_bregman(const BregmanOptions& options) {
  for (const auto& [name, value] : {std::pair{"-bregman_lambda", options.lambda}, {"-bregman_r", options.r}}) {
    if (value) require(*value > 0 && std::isfinite(*value), name, *value, "positive and finite");
  }
  for (const auto& [name, value] : {std::pair{"-bregman_clip_degree", options.clip_degree},
                                    {"-bregman_fermi_degree", options.fermi_degree},
                                    {"-bregman_inner_steps", options.inner_steps}}) {
    if (value) require(*value >= 1 && *value <= 10000, name, *value, "from 1 to 10000");
  }
}

}  // namespace

void validate(const Options& options, PetscInt n) {
  if (!(options.occupied > 0 && options.occupied < static_cast<double>(n))) {
    throw input_error(
        "the number of occupied states is {}, but must lie strictly between 0 and n = {}; set -occupied N "
        "or -electrons 2N",
        options.occupied, n);
  }
  require(options.beta > 0, "-beta", options.beta, "positive, or inf for zero temperature");
  require(options.eta > 0, "-eta", options.eta, "positive, or inf for no penalty");
  require(options.tol >= 1e-12 && options.tol < 1, "-tol", options.tol, "at least 1e-12 and below 1");
  require(options.max_iterations >= 1, "-max_it", options.max_iterations, "at least 1");
  if (options.band) require(*options.band >= 0, "-band", *options.band, "zero or more");
  if (options.energy_error) {
    require(*options.energy_error >= 1e-10 && *options.energy_error < 1, "-energy_error", *options.energy_error,
            "at least 1e-10 and below 1");
    if (std::isfinite(options.eta)) throw input_error("-energy_error chooses eta; give it or -eta, not both");
  }
  if (options.refit && std::isinf(options.eta) && !options.energy_error) {
    throw input_error("-refit needs a sparse matrix to refit; give a finite -eta or -energy_error");
  }
  if (options.method == Method::bregman && (options.refit || options.energy_error)) {
    throw input_error("-refit and -energy_error need -method douglas-rachford");
  }
  validate_bregman(options.bregman);
}

}  // namespace ldm::solver
