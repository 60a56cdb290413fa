#pragma once

#include "function/functions.hpp"

/// Occupations of levels that are known one by one.

namespace ldm::function {

/// At a fixed mu, a level of A leaves A + r P the gap of this width about mu. It is negative if the level is on the
/// ramp.
inline double gap_at_mu(double mu, double r, double level) { return 2 * std::max(level - mu, mu - r - level); }

/// The least share of `filling` whose mixture with any of these occupations lies in [0, 1].
inline double mixing_share(Interval occupations, double filling) {
  const double below = std::max(0.0, -occupations.low);
  const double above = std::max(0.0, occupations.high - 1);
  return std::max(below / (below + filling), above / (above + 1 - filling));
}

/// Levels closer than this count as degenerate.
double degenerate_within(double spread, Interval spectrum);

/// The density of a request that leaves all states empty or fills all, which needs no matrix function. Its mu is
/// beyond the spectrum.
std::optional<Density> empty_or_full(tile::Space& space, Interval spectrum, const Request& request);

struct Filling {
  std::vector<double> occupations;
  Density density;      ///< Without its matrix.
  double mu_error = 0;  ///< If the levels are exact.
  /// The HOMO and the LUMO at zero temperature. They are equal if a level is partly filled.
  Interval edges = unknown_edges;
  double trace = 0;      ///< The sum of the occupations. Like the next two, it has the weights of the levels.
  double norm = 0;       ///< The root of the sum of their squares.
  double level_sum = 0;  ///< The sum of the levels times their occupations.
};

/// Exact to round-off, for ascending levels. At zero temperature a partly filled level is shared among its states.
Filling fill(const Quadrature& states, const Request& request);

/// What round-off may do to a density that was made from these levels.
Deviation round_off_of(const Quadrature& states, const Filling& filling);

}  // namespace ldm::function
