#pragma once

#include <petscmat.h>

#include <string_view>

#include "ldm/options.hpp"
#include "ldm/result.hpp"

/// The names by which C and Fortran reach options and results. An unknown one is an error that lists the known ones.
namespace ldm::bindings {

/// Infinity unsets `occupied` and the optional ones.
void set_number(Options& options, std::string_view name, double value);
void set_choice(Options& options, std::string_view name, std::string_view value);

/// Collective: throws if the ranks' options differ, which would otherwise hang the solve or spoil its answer.
void require_same_options(MPI_Comm comm, const Options& options);

double number_named(const Result& result, std::string_view name);
double number_named(const SectorResult& sector, std::string_view name);
Mat matrix_named(Mat density, Mat orthogonal, Mat energy_density, std::string_view name);
/// The text is a literal, so it ends in a null and lasts.
std::string_view choice_named(const Result& result, std::string_view name);

}  // namespace ldm::bindings
