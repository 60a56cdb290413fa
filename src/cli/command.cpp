#include "cli/command.hpp"

#include "petsc/options.hpp"

namespace ldm::cli::option {

std::optional<std::string> text(const char* name) { return petsc::option_text(nullptr, name); }

bool given(const char* name) { return text(name).has_value(); }

bool enabled(const char* name) {
  PetscBool value = PETSC_FALSE;
  petsc::check(PetscOptionsGetBool(nullptr, nullptr, name, &value, nullptr));
  return value == PETSC_TRUE;
}

std::string required_text(const char* name) {
  const auto value = text(name);
  if (!value) throw input_error("{} is required; -help lists the options", name);
  return *value;
}

std::optional<double> real(const char* name) { return petsc::option_number<double>(nullptr, name); }

std::optional<std::int64_t> integer(const char* name) { return petsc::option_number<std::int64_t>(nullptr, name); }

}  // namespace ldm::cli::option
