#include "tile/layout/group_order.hpp"

#include <algorithm>
#include <numeric>

#include "petsc/comm.hpp"

namespace ldm::tile {
namespace {

using petsc::Ownership;

/// The summed magnitudes of the entries between the groups of the first sector.
Owned<Mat> couplings(Mat matrix, std::span<const PetscInt> group_of, const Ownership& groups) {
  std::vector<petsc::Entry> entries;
  std::vector<double> sums(groups.total());
  std::vector<PetscInt> touched;
  const PetscInt last = std::min<PetscInt>(Ownership::of(matrix).end(), std::ssize(group_of)) - 1;
  petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    if (row > last) return;
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const PetscInt other = group_of[columns[k]];
      if (sums[other] == 0 && values[k] != 0) touched.push_back(other);
      sums[other] += std::abs(values[k]);
    }
    if (row < last && group_of[row + 1] == group_of[row]) return;
    for (const PetscInt other : touched) entries.push_back({group_of[row], other, std::exchange(sums[other], 0)});
    touched.clear();
  });
  return petsc::make_aij(groups.comm(), petsc::route(groups, std::move(entries)));
}

}  // namespace

Ordering better_order_of_groups(Mat matrix, std::vector<PetscInt>& sizes) {
  const Ownership rows = Ownership::of(matrix);
  const Ownership groups = Ownership::even(rows.comm(), static_cast<PetscInt>(sizes.size()));
  std::vector<PetscInt> group_of;
  for (PetscInt group = 0; group < groups.total(); ++group) group_of.insert(group_of.end(), sizes[group], group);
  Ordering ordering = better_order(couplings(matrix, group_of, groups));
  if (!ordering.new_numbers) return ordering;

  const std::vector<PetscInt> places = petsc::gather_all(rows.comm(), *ordering.new_numbers);
  const std::vector<PetscInt> former_sizes = sizes;
  for (PetscInt group = 0; group < groups.total(); ++group) sizes[places[group]] = former_sizes[group];
  std::vector<PetscInt> starts(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), PetscInt{0});
  ordering.new_numbers->clear();
  for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
    const PetscInt group = group_of[row % group_of.size()];
    const auto former_start = static_cast<PetscInt>(std::ranges::lower_bound(group_of, group) - group_of.begin());
    ordering.new_numbers->push_back(row - former_start + starts[places[group]]);
  }
  return ordering;
}

}  // namespace ldm::tile
