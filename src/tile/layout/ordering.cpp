#include "tile/layout/ordering.hpp"

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "tile/layout/cluster.hpp"
#include "tile/layout/local_columns.hpp"
#include "tile/space.hpp"

namespace ldm::tile {
namespace {

using petsc::LocalRows;
using petsc::Ownership;

/// Shares of the summed magnitude of the entries off the diagonal.
struct Dispersion {
  double far = 0;  ///< Further from the diagonal, around the ring, than a few times the row's length.
  double off_rank = 0;
  double fill = 0;  ///< Of all n^2 places, instead.
};

Dispersion dispersion_of(Mat matrix, const Ownership& ownership) {
  std::array<double, 4> sums{};
  petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    sums[3] += static_cast<double>(columns.size()) / std::pow(static_cast<double>(ownership.total()), 2);
    const auto near = std::min<PetscInt>(3 * static_cast<PetscInt>(columns.size()) + side, ownership.total() / 8);
    std::array<double, 3> own{};
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const PetscInt distance = std::abs(columns[k] - row);
      if (distance > 0) own[0] += std::abs(values[k]);
      if (std::min(distance, ownership.total() - distance) > near) own[1] += std::abs(values[k]);
      if (!ownership.owns(columns[k])) own[2] += std::abs(values[k]);
    }
    for (std::size_t k = 0; k < own.size(); ++k) sums[k] += own[k];
  });
  petsc::sum_in_place(ownership.comm(), sums);
  return sums[0] > 0 ? Dispersion{sums[1] / sums[0], sums[2] / sums[0], sums[3]} : Dispersion{};
}

/// The sum of the norms of the tiles off the diagonal. The fewer tiles hold the same entries, the less it is.
double scatter(const LocalRows& rows, const Ownership& tile_rows) {
  double sum = 0;
  const LocalColumns local = tile_columns(rows, tile_rows);
  std::vector<double> squares(local.size());
  for (PetscInt top = 0; top < rows.count(); top += side) {
    const PetscInt end = rows.offsets[std::min<PetscInt>(top + side, rows.count())];
    for (PetscInt k = rows.offsets[top]; k < end; ++k)
      squares[local(rows.columns[k] / side)] += rows.values[k] * rows.values[k];
    squares[local(tile_rows.begin() + top / side)] = 0;
    for (PetscInt k = rows.offsets[top]; k < end; ++k) {
      double& squared = squares[local(rows.columns[k] / side)];
      if (squared > 0) sum += std::sqrt(std::exchange(squared, 0));
    }
  }
  return petsc::sum(tile_rows.comm(), sum);
}

/// An order of the rows under way: row k of `rows` was the caller's row origins[k].
struct RowOrder {
  Ownership ownership;
  LocalRows rows;
  std::vector<PetscInt> origins;

  [[nodiscard]] RowOrder renumbered(std::span<const PetscInt> numbers, const Ownership& to) const {
    std::vector<PetscInt> former = petsc::invert(numbers, ownership, to);
    std::vector<PetscInt> others;
    std::ranges::copy_if(former, std::back_inserter(others), [&](PetscInt row) { return !ownership.owns(row); });
    const petsc::Renumbering origin_of(ownership, origins, std::move(others));
    for (PetscInt& row : former) row = origin_of(row);
    return {to, petsc::permute(rows, ownership, numbers, to), std::move(former)};
  }

  [[nodiscard]] std::vector<PetscInt> clustered_numbers() const {
    std::vector<PetscInt> numbers = cluster(rows, ownership.begin());
    for (PetscInt& number : numbers) number += ownership.begin();
    return numbers;
  }
};

}  // namespace

Ordering better_order(Mat matrix) {
  const Logged logged(Event::ordering);
  const Ownership given = Ownership::of(matrix);
  const PetscInt n = given.total();
  if (n <= 16 * side) return {};
  const Dispersion dispersion = dispersion_of(matrix, given);
  if (dispersion.far < 1e-3 || dispersion.fill > 0.3) return {};

  const Ownership tile_rows = Ownership::even(given.comm(), tiles_for(n));
  const Ownership even = whole_tile_rows(tile_rows, n);
  const RowOrder natural{even, petsc::move_rows(petsc::local_rows(matrix), petsc::own_numbers(given), even),
                         petsc::own_numbers(even)};
  const int ranks = petsc::size(given.comm());
  constexpr double most_off_rank = 0.15;
  const bool badly_split = dispersion.off_rank > most_off_rank || !given.same_split(Ownership::even(given.comm(), n));
  const bool worth_partitioning = ranks > 1 && badly_split && n / ranks >= 8 * side;
  const bool partitions = worth_partitioning && petsc::can_partition();
  const bool lacks_partitioner = worth_partitioning && !partitions && dispersion.off_rank > most_off_rank;
  if (dispersion.far > 0.5 && !partitions) {  // An order so scattered needs no contest.
    return {petsc::invert(petsc::invert(natural.clustered_numbers(), even, even), even, given), lacks_partitioner};
  }

  double least = 0.97 * scatter(natural.rows, tile_rows);
  std::optional<std::vector<PetscInt>> origins;
  const auto consider = [&](const RowOrder& start) {
    RowOrder candidate = start.renumbered(start.clustered_numbers(), even);
    const double measure = scatter(candidate.rows, tile_rows);
    if (measure >= least) return;
    least = measure;
    origins = std::move(candidate.origins);
  };
  consider(natural);
  if (partitions) {
    const petsc::Partition partition = petsc::partition(even, natural.rows);
    consider(natural.renumbered(partition.numbers, Ownership(even.comm(), partition.local_rows)));
  }
  if (!origins) return {std::nullopt, lacks_partitioner};
  return {petsc::invert(*origins, even, given), lacks_partitioner};
}

}  // namespace ldm::tile
