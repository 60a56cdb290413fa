#include "function/krylov/probes.hpp"

#include <numbers>

namespace ldm::function {
namespace {

using tile::side;

/// The mean of eight squared normals is below 1 / 9.3 once in a thousand times. With this widening, and the noise in
/// the estimate of tr E^4, an error of rank one is covered that often.
constexpr double widening = 11;

/// A normal deviate passes this once in 16,000 times.
constexpr double standard_deviations = 4;

/// A matrix of independent entries has twice the norm of a row, and the longest of many sampled rows is already
/// about 1.5 times too long.
constexpr double norm_over_longest_row = 1.4;

}  // namespace

double uniform_hash(std::uint64_t index) {
  std::uint64_t z = (index + 1) * 0x9e3779b97f4a7c15U;  // SplitMix64
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
  return (static_cast<double>((z ^ (z >> 31)) >> 12) + 0.5) * 0x1p-52;
}

Vectors gaussian_probes(tile::Space& space, int draw) {
  Vectors probes(space);
  for (PetscInt local = 0; local < space.rows().local(); ++local) {
    const std::uint64_t row = static_cast<std::uint64_t>(draw) * space.n() + space.rows().begin() + local;
    double* entries = &probes.tiles()[local / side](local % side, 0);
    const double weight = space.is_weighted() ? space.weight(space.rows().begin() + local) : 1;
    for (int j = 0; j < side; j += 2) {  // Box and Muller
      const double radius = std::sqrt(-2 * weight * std::log(uniform_hash(row * side + j)));
      const double angle = 2 * std::numbers::pi * uniform_hash(row * side + j + 1);
      entries[j] = radius * std::cos(angle);
      entries[j + 1] = radius * std::sin(angle);
    }
  }
  return probes;
}

/// The diagonal estimates tr E^2, and the squares off it tr E^4. The root of that is tr E^2 again for an error of rank
/// one, and vanishes beside it for an error that is spread over a large system, which so is hardly widened.
double norm_bound(const tile::Tile& gram) {
  double diagonal = 0;
  for (int i = 0; i < side; ++i) diagonal += gram(i, i) / side;
  if (diagonal == 0) return 0;
  double squares = 0;
  for (int i = 0; i < side; ++i) {
    for (int j = 0; j < i; ++j) squares += std::pow(gram(i, j) / diagonal, 2);
  }
  constexpr int pairs = side * (side - 1) / 2;
  return std::sqrt(diagonal * (1 + widening * std::sqrt(squares / pairs)));
}

double usual_widening(double n) {
  constexpr double rows_per_rank = 6;  // n over (tr E^2)^2 / tr E^4, for truncation errors of chains and solids
  return std::sqrt(1 + widening * std::sqrt(std::min(1.0, rows_per_rank / n)));
}

double norm_estimate(const Vectors& images) { return std::sqrt(tile::dot(images, images) / Vectors::count); }

double spectral_estimate(const Vectors& images) {
  const tile::Space& space = images.space();
  double longest = 0;
  for (PetscInt local = 0; local < space.rows().local(); ++local) {
    const double* row = images.tiles()[local / side].values + local % side * side;
    const double weight = space.is_weighted() ? space.weight(space.rows().begin() + local) : 1;
    longest = std::max(longest, std::inner_product(row, row + side, row, 0.0) / weight);
  }
  return norm_over_longest_row * std::sqrt(petsc::max(images.space().comm(), longest) / Vectors::count);
}

/// The variance of v' E v is at most 2 |E|^2, where a sector has its weight twice.
double trace_margin(const tile::Space& space, double norm, int probes) {
  return standard_deviations * std::sqrt(2 * space.greatest_weight() / probes) * norm;
}

Sample trace_of(const Vectors& probes, const Vectors& images) {
  return {tile::dot(probes, images) / Vectors::count, trace_margin(probes.space(), norm_bound(images), Vectors::count)};
}

}  // namespace ldm::function
