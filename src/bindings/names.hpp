#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ldm/options.hpp"
#include "petsc/error.hpp"
#include "solver/input/choices.hpp"

/// The names by which C and Fortran reach options and results. An unknown one is an error that lists the known ones.

namespace ldm::bindings {

template <class Value>
using Table = std::vector<std::pair<std::string_view, Value>>;

template <class Value, class Pairs = Table<Value>>
Value look_up(const Pairs& table, std::string_view name, std::string_view what) {
  std::string known;
  for (const auto& [key, value] : table) {
    if (solver::is_named(name, key)) return value;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", key);
  }
  throw input_error("'{}' is not {}; choose from {}", name, what, known);
}

/// Infinity unsets `occupied` and the optional ones.
void set_number(Options& options, std::string_view name, double value);
void set_choice(Options& options, std::string_view name, std::string_view value);

/// Collective: throws if the ranks' options differ, which would otherwise hang the solve or spoil its answer.
void require_same_options(MPI_Comm comm, const Options& options);

}  // namespace ldm::bindings
