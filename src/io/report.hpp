#pragma once

#include <array>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "ldm/result.hpp"
#include "solver/result/density_of_states.hpp"

namespace ldm::io {

struct Seconds {
  double read = 0;
  double solve = 0;
  double write = 0;
};

/// What a problem has beyond its Options.
struct Description {
  std::vector<double> weights;  ///< Of Result::sectors.
  std::size_t atoms = 0;
  std::optional<std::string> support = std::nullopt;  ///< The name of its file.
  std::optional<std::array<std::int64_t, 3>> kpoints = std::nullopt;
  double scale = 1;
};

/// Those of the first eight digits that an `error` leaves true. If that is not finite, it says "about".
std::string true_digits(double value, double error);

/// The format and the version, followed by `members`. A number that is not finite is null.
std::string report_text(const nlohmann::ordered_json& members);

/// Collective.
std::string solve_report(MPI_Comm comm, PetscInt n, const Options& options, const Result& result,
                         const Seconds& seconds, const Description& description = {});

std::string dos_report(PetscInt n, const solver::DensityOfStates& found, const std::vector<std::string>& warnings);

}  // namespace ldm::io
