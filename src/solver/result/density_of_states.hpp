#pragma once

#include <optional>

#include "solver/input/sectors.hpp"

namespace ldm::solver {

/// States for each unit of energy, with the sectors' weights and no spin factor. It is the same on every rank.
struct DensityOfStates {
  double width = 0;              ///< The standard deviation of the Gaussian that stands for each level.
  std::vector<double> energies;  ///< Evenly spaced, but for those that are far from all levels.
  std::vector<double> density;
  std::vector<double> error;  ///< The standard deviation of the probes' noise; zero after a diagonalisation.
  Evidence evidence = Evidence::round_off;
};

/// Collective. It diagonalises, or else, if that would take long, uses Lanczos quadrature on probes. Without weights
/// there is one sector.
DensityOfStates density_of_states(const JoinedSectors& joined, bool is_complex, std::optional<double> width);

}  // namespace ldm::solver
