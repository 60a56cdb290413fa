#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "ldm/result.hpp"

/// The one list of the numbers and choices of a Result. The report, C, Fortran and Python read it.
namespace ldm::solver {

struct ResultEntry {
  /// The name of a choice is a literal.
  using Value = std::variant<double, std::int64_t, std::string_view>;

  std::string_view group;  ///< The member of Result that holds it, if any.
  std::string_view name;
  Value (*value)(const Result&);
};

std::span<const ResultEntry> result_table();

}  // namespace ldm::solver
