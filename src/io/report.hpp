#pragma once

#include <string>
#include <vector>

#include "ldm/check.hpp"
#include "ldm/result.hpp"

namespace ldm::io {

struct Seconds {
  double read = 0;
  double solve = 0;
  double write = 0;
};

/// What a problem has beyond its Options.
struct Structure {
  std::vector<double> weights;  ///< Of Result::sectors.
  std::size_t atoms = 0;
  std::optional<std::string> support = std::nullopt;  ///< The name of its file.
};

/// Collective: JSON, in which a number that is not finite is null.
std::string solve_report(MPI_Comm comm, PetscInt n, const Options& options, const Result& result,
                         const Seconds& seconds, const Structure& structure = {});
std::string check_report(MPI_Comm comm, PetscInt n, const Quality& quality, const std::vector<std::string>& warnings,
                         bool is_complex = false);

}  // namespace ldm::io
