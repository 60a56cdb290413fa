#pragma once

#include <petscsys.h>

#include <charconv>
#include <cmath>
#include <limits>
#include <optional>
#include <string>

#include "petsc/error.hpp"

/// Values from a PETSc options database, where null is the global one. Names have their dash.
namespace ldm::petsc {

/// Empty for an option that is given without a value.
inline std::optional<std::string> option_text(PetscOptions database, const std::string& name) {
  const char* value = nullptr;
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsFindPair(database, nullptr, name.c_str(), &value, &given));
  if (given == PETSC_FALSE) return std::nullopt;
  return value != nullptr ? value : "";
}

/// PETSc's own number parsers accept a missing value, and name neither the option nor the mend.
template <class Number>
std::optional<Number> option_number(PetscOptions database, const std::string& name) {
  const auto word = option_text(database, name);
  if (!word) return std::nullopt;
  Number value{};
  const char* const end = word->data() + word->size();
  const auto [stop, error] = std::from_chars(word->data() + (word->starts_with('+') ? 1 : 0), end, value);
  if (error == std::errc() && stop == end && !std::isnan(value)) return value;
  if (std::is_integral_v<Number> && error == std::errc::result_out_of_range && stop == end) {
    throw input_error("{} is {}, which is out of range; the largest is {}", name, *word,
                      std::numeric_limits<Number>::max());
  }
  throw input_error("{} needs {}, but has {}", name, std::is_integral_v<Number> ? "a whole number" : "a number",
                    word->empty() ? "no value" : "'" + *word + "'");
}

}  // namespace ldm::petsc
