#pragma once

#include <span>

#include "function/functions.hpp"

/// Occupations of levels that are known one by one.
namespace ldm::function {

inline bool is_whole(double value) { return value == std::floor(value); }

/// Levels closer than this count as degenerate.
double degenerate_within(double spread, Interval spectrum);

/// The density of a request for no state or for all, which need no matrix function. Its mu is beyond the spectrum.
std::optional<Density> empty_or_full(tile::Space& space, Interval spectrum, const Request& request);

struct Filling {
  std::vector<double> occupations;
  Density density;  ///< Without its matrix.
};

/// Exact to round-off, for ascending levels. At zero temperature a partly filled level is shared among its states.
Filling fill(std::span<const double> levels, const Request& request);

}  // namespace ldm::function
