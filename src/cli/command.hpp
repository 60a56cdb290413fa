#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "petsc/options.hpp"

namespace ldm::cli {

enum class Exit : int { success = 0, failure = 1, bad_input = 2, not_converged = 3 };

struct Option {
  /// Before a command runs, each output is known to be writable and to replace no input and no other output.
  /// With -sectors, a `sector_output` is a file for each of them.
  enum class Role { setting, input, output, sector_output };

  std::string_view name;   ///< With its dash.
  std::string_view value;  ///< What -help calls the value; empty for a switch.
  std::string_view help;
  Role role = Role::setting;
};

/// A subcommand. It runs on PETSC_COMM_WORLD, reads its options with the functions below, and throws ldm::Error.
struct Command {
  std::string_view name;
  std::string_view summary;
  std::string_view example;
  std::vector<Option> options;
  Exit (*run)();
};

Command solve_command();
Command check_command();
Command dos_command();
Command convert_command();
Command model_command();
Command bench_command();
Command reproduce_command();

/// Values from PETSc's options database. One that is malformed is an input error.
namespace option {

inline std::optional<std::string> text(const char* name) { return petsc::option_text(nullptr, name); }
inline bool given(const char* name) { return text(name).has_value(); }

inline bool enabled(const char* name) {
  PetscBool value = PETSC_FALSE;
  petsc::check(PetscOptionsGetBool(nullptr, nullptr, name, &value, nullptr));
  return value == PETSC_TRUE;
}

inline std::string required_text(const char* name) {
  const auto value = text(name);
  if (!value) throw input_error("{} is required; -help lists the options", name);
  return *value;
}

inline std::optional<double> real(const char* name) { return petsc::option_number<double>(nullptr, name); }
inline std::optional<std::int64_t> integer(const char* name) {
  return petsc::option_number<std::int64_t>(nullptr, name);
}

}  // namespace option

}  // namespace ldm::cli
