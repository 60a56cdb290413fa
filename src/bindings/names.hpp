#pragma once

#include <string_view>

#include "ldm/options.hpp"
#include "solver/input/choices.hpp"

/// The names by which C and Fortran reach options and results.
namespace ldm::bindings {

using solver::look_up;
using solver::Table;

/// Infinity unsets `occupied` and the optional ones.
void set_number(Options& options, std::string_view name, double value);
void set_choice(Options& options, std::string_view name, std::string_view value);

/// Collective: throws if the ranks' options differ, which would otherwise hang the solve or spoil its answer.
void require_same_options(MPI_Comm comm, const Options& options);

}  // namespace ldm::bindings
