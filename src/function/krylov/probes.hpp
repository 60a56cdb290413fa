#pragma once

#include "function/occupation.hpp"
#include "tile/vectors/vectors.hpp"

/// Norms and traces of a matrix from its products with Gaussian vectors.
namespace ldm::function {

using tile::Vectors;

/// The probes see a level, or any sum of levels, with a share of its weight: the mean of eight squared normals. That
/// passes each of these once in a thousand times.
inline constexpr double least_probed_share = 0.1;
inline constexpr double greatest_probed_share = 3.3;
/// A Ritz value that stands for fewer levels is a stray one in a gap. One true level weighs this little once in 10^6.
inline constexpr double least_level_weight = 0.02;

/// Standard normal entries, from a hash of the row and of `draw`: the same on any number of ranks. Each row is
/// multiplied by the root of its sector's weight, so that norms and traces come out with those weights.
Vectors gaussian_probes(tile::Space& space, int draw = 0);

/// A bound on the Frobenius norm of E, at 99.9% confidence, from the Gram matrix of E times the probes.
double norm_bound(const tile::Tile& gram);
inline double norm_bound(const Vectors& images) { return norm_bound(tile::gram(images)); }

/// About how far that bound lies above the norm of an error that is spread over all of n rows.
double usual_widening(double n);

/// The Frobenius norm itself, as likely too high as too low.
double norm_estimate(const Vectors& images);

/// An estimate of the 2-norm of E, from the longest row of E times the probes.
double spectral_estimate(const Vectors& images);

/// The margin of a trace from so many probes, for a matrix with this Frobenius norm.
double trace_margin(const tile::Space& space, double norm, int probes);

/// tr E, from the probes and E times them.
Sample trace_of(const Vectors& probes, const Vectors& images);

/// A number in (0, 1) that depends on `index` alone.
double uniform_hash(std::uint64_t index);

}  // namespace ldm::function
