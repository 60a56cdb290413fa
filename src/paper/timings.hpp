#pragma once

#include <petscsys.h>

#include <string>
#include <vector>

namespace ldm::paper {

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
