#pragma once

#include <petscsys.h>

#include <optional>
#include <string>
#include <vector>

/// The experiments of Lai and Lu's paper.

namespace ldm::paper {

/// Relative errors of the banded algorithm's P_w against the minimiser P.
struct Errors {
  double band_energy = 0;
  double objective = 0;
  double truncation = 0;  ///< Of P cut to the band, which no banded matrix can beat.
  double matrix = 0;
};

struct Cost {
  double products = 0;
  double seconds = 0;
};

struct TableRow {
  const char* name;
  const char* model;
  double beta;
  int half_width;
  Errors printed;

  Errors found = {};
  double occupation_min = 0;
  /// What each solver took to come within 5% of the matrix error found.
  Cost banded = {};
  Cost douglas_rachford = {};

  /// The best valid matrix on the band: its errors against P, the bounds on its objective, and how far P_w is from it.
  Errors optimum = {};
  double lower_bound = 0;
  double upper_bound = 0;
  double distance_to_optimum = 0;
};

/// Collective: Table 1. Its rows are small, so each rank computes whole rows. `iterations` replaces the usual counts.
std::vector<TableRow> table(std::optional<int> iterations);

struct Timing {
  std::string name;
  std::vector<PetscInt> sizes;
  std::vector<double> seconds;

  /// Of the least-squares line through the logarithms.
  [[nodiscard]] double slope() const;
};

/// Collective: against n, the time of each Chebyshev function, of one iteration of Algorithms 1, 2, 4 and 5, and of a
/// whole solve for the optimum on Algorithm 4's band. A `trial` has only the smallest sizes.
std::vector<Timing> timings(bool trial);

}  // namespace ldm::paper
