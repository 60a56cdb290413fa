#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "ldm/options.hpp"

/// The one list of the options. The command line, the C and Fortran names, the report and the range checks read it.
namespace ldm::solver {

/// A member of Options.
using Field = std::variant<double*, int*, bool*, std::optional<double>*, std::optional<int>*,
                           std::optional<PetscInt64>*, Method*, MatrixFunction*, Units*, Smearing*>;

struct Range {
  bool (*holds)(double) = nullptr;
  std::string_view words;  ///< Completes "must be".
};

struct OptionEntry {
  std::string_view name;   ///< In C, in Fortran and in the report.
  std::string_view flag;   ///< On the command line, with its dash; empty if it has none.
  std::string_view value;  ///< What -help calls the value; empty for a switch.
  std::string_view help;
  Field (*field)(Options&);
  Range range = {};

  /// The value as a number, where a choice counts from zero; nothing if it is not set.
  [[nodiscard]] std::optional<double> number(Options options) const;
};

std::span<const OptionEntry> option_table();

}  // namespace ldm::solver
