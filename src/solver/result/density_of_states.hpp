#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <numbers>
#include <optional>

#include "solver/input/sectors.hpp"
#include "tile/space.hpp"

namespace ldm::solver {

inline constexpr int widths_reached = 6;

struct StatesRequest {
  bool is_complex = false;
  std::optional<double> width;
  std::vector<double> energies;  ///< Ascending. If there are none, they cover the spectrum.
  bool is_projected = false;
  bool spinors = false;
  std::vector<PetscInt> atoms;

  [[nodiscard]] tile::Structure structure(const JoinedSectors& given) const;
};

/// States for each unit of energy, with the sectors' weights and no spin factor.
struct DensityOfStates {
  double width = 0;              ///< The standard deviation of the Gaussian that stands for each level.
  std::vector<double> energies;  ///< By default evenly spaced, but for those that are far from all levels.
  std::vector<double> density;
  std::vector<double> error;  ///< The standard deviation of the probes' noise; zero if there were none.
  Evidence evidence = Evidence::round_off;
  /// On request, this rank's even share of the Sites, with a column an energy. With spins a second has up less down.
  std::vector<std::vector<double>> projected;
  std::vector<double> spin_density;  ///< The sums of the second.
};

/// The Gaussian about a level, or a pole, at the energies from `first` on that it reaches.
template <class Scalar>
struct Bell {
  Bell(const DensityOfStates& grid, Scalar centre) {
    const double reach = widths_reached * grid.width;
    first = std::ranges::lower_bound(grid.energies, std::real(centre) - reach) - grid.energies.begin();
    values.resize(std::ranges::upper_bound(grid.energies, std::real(centre) + reach) - grid.energies.begin() - first);
    for (std::size_t k = 0; k < values.size(); ++k) {
      const Scalar x = (grid.energies[first + k] - centre) / grid.width;
      values[k] = std::exp(-x * x / 2.0) / (grid.width * std::sqrt(2 * std::numbers::pi));
    }
  }

  std::size_t first = 0;
  std::vector<Scalar> values;
};

/// The rest is collective. It diagonalises, unless that would take long. It then uses Lanczos quadrature on probes, or
/// poles for a projection. Without weights there is one sector.
DensityOfStates density_of_states(const JoinedSectors& joined, const StatesRequest& request);

/// The Hermitian parts of the matrices, and exact weights.
JoinedSectors checked(const JoinedSectors& joined, bool is_complex);
/// Fills in all but the width and the energies, from checked sectors.
void project(DensityOfStates& found, const JoinedSectors& given, const StatesRequest& request);

/// Hermitian A and B, with A + i B = (z S - H)^-1 where H or S stores an entry. z lies above the real axis.
std::array<Owned<Mat>, 2> green(Mat hamiltonian, Mat overlap, bool is_complex, std::complex<double> z);

}  // namespace ldm::solver
