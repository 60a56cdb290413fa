#include "tile/product/product.hpp"

#include <numeric>

#include "petsc/error.hpp"
#include "petsc/interruption.hpp"
#include "tile/product/product_task.hpp"
#include "tile/product/strip.hpp"

namespace ldm::tile {
namespace {

/// Blocks are quicker if at most this share of the pairs pass the safe screen, or if the tiles fill at most this share
/// of their strips. Fitted on water, silicon, a nanotube, polyethylene, and the cubic and free models.
constexpr double most_passing_share = 0.55;
constexpr double most_strip_fill = 0.35;
/// Pairs further than this below the product of the factors' norms would leave the range of single precision.
constexpr double least_relative_pair = 0x1p-100;
/// Octaves of norms that are told apart, down from that of the whole matrix.
constexpr int octaves = 100;

/// A census has the tiles of each octave, and then the strips that hold them.
constexpr int census_size = octaves + 1;

/// From a sample of this rank's rows.
void take_census(const Matrix& matrix, std::span<double, census_size> census) {
  constexpr PetscInt sampled_rows = 64;
  const petsc::Ownership& rows = matrix.space().tile_rows();
  const PetscInt step = (rows.local() / sampled_rows) | 1;  // An odd one does not keep to one corner of the clusters.
  const double unit = 1 / matrix.norm();
  for (PetscInt row = rows.begin(); row < rows.end(); row += step) {
    PetscInt strip = -1;
    for (const Slot& slot : matrix.row(row)) {
      const auto weight = static_cast<double>(matrix.mirrored(row, slot.column) ? 2 * step : step);
      census[std::clamp(-level_of(unit * slot.norm) / levels_per_octave, 0, octaves - 1)] += weight;
      if (std::exchange(strip, slot.column / group) != slot.column / group) census.back() += weight;
    }
  }
}

/// Collective.
bool blocks_pay(const ProductTask& task) {
  if (!task.is_wide() || !std::isnormal(task.a.totals().squared_norm) || !std::isnormal(task.b.totals().squared_norm))
    return false;
  const double limit = task.safe_pair() / task.a.norm() / task.b.norm();
  if (!(limit > least_relative_pair && limit < 1)) return false;

  std::array<double, 2 * census_size> both{};
  const auto a = std::span(both).first<census_size>();
  const auto b = std::span(both).last<census_size>();
  take_census(task.a, a);
  take_census(task.b, b);
  petsc::sum_in_place(task.space().comm(), both);
  const double a_tiles = std::accumulate(a.begin(), a.begin() + octaves, 0.0);
  std::partial_sum(b.begin(), b.begin() + octaves, b.begin());
  const double b_tiles = b[octaves - 1];
  const int reach = -std::ilogb(limit) - 2;
  double passing = 0;
  for (int k = 0; k < octaves && k <= reach; ++k) passing += a[k] * b[std::min(reach - k, octaves - 1)];
  return passing <= most_passing_share * a_tiles * b_tiles ||
         a_tiles + b_tiles <= most_strip_fill * group * (a.back() + b.back());
}

Matrix perform(const ProductTask& task) {
  const Matrix& a = task.a;
  const Matrix& b = task.b;
  // Screening would pass over a NaN tile in silence.
  if (!std::isfinite(a.norm() * b.norm())) {
    throw run_error("a matrix product met a value that is not finite; check the units and size of the input");
  }
  if (task.sum.terms.size() > Sum::most_terms) throw std::logic_error("a sum of tile matrices has too many terms");
  petsc::Interruption::point(a.space().comm());
  Space& space = a.space();
  // The share of the pairs of tiles that pass the screen falls as matrices widen, but seldom by half in one product.
  const double pairs = a.totals().tiles * b.totals().tiles / (task.shape == Shape::symmetric ? 2 : 1);
  if (!task.pattern) space.announce(Upcoming::product, pairs * space.flops_per_pair / 2);
  const double former_flops = space.total_flops;
  const Logged logged(Event::product);
  const double start = MPI_Wtime();
  ProductRows rows = blocks_pay(task) ? multiply_by_blocks(task) : multiply_by_panels(task);

  const double flops = 2.0 * side * area * static_cast<double>(rows.tile_products) / space.multiplicity();
  petsc::check(PetscLogFlops(flops));
  space.work.flops += flops;
  ++space.products;
  Matrix result = std::move(rows.builder).finish(rows.screened, flops);
  space.flops_per_pair = (space.total_flops - former_flops) / std::max(pairs, 1.0);
  space.work.product_seconds += MPI_Wtime() - start;
  space.announce(Upcoming::product, space.total_flops - former_flops);
  return result;
}

}  // namespace

Matrix multiply(double factor, const Matrix& a, const Matrix& b, const Sum& sum, double drop, Shape shape) {
  return perform({factor, a, b, sum, unweighted(a.space(), drop), shape});
}

Matrix multiply_on(const Pattern& pattern, const Matrix& a, const Matrix& b) {
  return pattern.restricted(perform({1, a, b, {}, 0, Shape::symmetric, pattern}));
}

}  // namespace ldm::tile
