#include "solver/input/sectors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::solver {
namespace {

using petsc::LocalRows;
using petsc::Ownership;

/// Adds this rank's entries of a block that starts at row and column `first`, with the zeros that it stores.
void append(std::vector<petsc::Entry>& entries, Mat block, PetscInt first) {
  petsc::for_each_row(block, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    for (std::size_t k = 0; k < columns.size(); ++k) entries.push_back({first + row, first + columns[k], values[k]});
  });
}

/// A host may have held its weights in single precision, which no count of digits shows.
constexpr int most_digits = std::numeric_limits<float>::digits10;
/// With fewer, a weight such as 0.4 or 0.47 is more likely meant as it stands.
constexpr int least_digits_for_sum = 2;
constexpr int least_digits_for_ratios = 3;

int leading_place(double weight) { return static_cast<int>(std::floor(std::log10(weight))); }

/// Of the shortest decimal that gives this double.
int significant_digits(double weight) {
  int digits = 1;
  while (digits < most_digits && std::stod(fmt::format("{:.{}e}", weight, digits - 1)) != weight) ++digits;
  return digits;
}

}  // namespace

JoinedSectors join(std::span<const Sector> sectors, Mat shared_overlap, bool is_complex) {
  if (sectors.empty()) throw input_error("there are no sectors; give at least one");
  const bool has_overlap = shared_overlap != nullptr ||
                           std::ranges::any_of(sectors, [](const Sector& sector) { return sector.overlap != nullptr; });
  Mat first = sectors.front().hamiltonian;
  JoinedSectors joined;
  std::vector<petsc::Entry> hamiltonians;
  std::vector<petsc::Entry> overlaps;
  for (const Sector& sector : sectors) {
    // Here a refusal can name the sector. The solver mends what is left, once it has seen which entries are stored.
    const std::string which = fmt::format(" of sector {}", joined.weights.size());
    hermitian_input(sector.hamiltonian, "Hamiltonian" + which, is_complex, joined.weights.empty() ? nullptr : first);
    const Ownership split = Ownership::of(sector.hamiltonian);
    petsc::require_countable("the sectors", static_cast<double>(split.total() * sectors.size()), "rows in all");
    const auto start = static_cast<PetscInt>(split.total() * joined.weights.size());
    joined.weights.push_back(sector.weight);
    append(hamiltonians, sector.hamiltonian, start);
    if (Mat given = sector.overlap != nullptr ? sector.overlap : shared_overlap; given != nullptr) {
      hermitian_input(given, "overlap" + which, is_complex, first);
      append(overlaps, given, start);
    } else if (has_overlap) {
      for (PetscInt row = start + split.begin(); row < start + split.end(); ++row) overlaps.push_back({row, row, 1});
    }
  }
  MPI_Comm comm = petsc::comm_of(first);
  const Ownership rows =
      Ownership::even(comm, static_cast<PetscInt>(Ownership::of(first).total() * sectors.size()), is_complex ? 2 : 1);
  joined.hamiltonian = petsc::make_aij(comm, petsc::route(rows, std::move(hamiltonians)));
  if (has_overlap) joined.overlap = petsc::make_aij(comm, petsc::route(rows, std::move(overlaps)));
  return joined;
}

Owned<Mat> block_diagonal(Mat first, Mat second, const Ownership& rows) {
  std::vector<petsc::Entry> entries;
  if (first != nullptr) append(entries, first, 0);
  if (second != nullptr) append(entries, second, rows.total() / 2);
  return petsc::make_aij(rows.comm(), petsc::route(rows, std::move(entries)));
}

std::vector<Owned<Mat>> blocks_of(Mat joined, std::span<const Ownership> splits) {
  std::vector<Owned<Mat>> blocks(splits.size());
  if (joined == nullptr) return blocks;
  const Ownership from = Ownership::of(joined);
  const LocalRows rows = stored_rows(joined);
  for (PetscInt k = 0; k < std::ssize(splits); ++k) {
    const PetscInt start = k * splits[k].total();
    LocalRows block;
    std::vector<PetscInt> numbers;
    for (PetscInt row = std::max(start, from.begin()); row < std::min(start + splits[k].total(), from.end()); ++row) {
      for (PetscInt j = rows.offsets[row - from.begin()]; j < rows.offsets[row - from.begin() + 1]; ++j)
        block.add(rows.columns[j] - start, rows.values[j]);
      block.end_row();
      numbers.push_back(row - start);
    }
    blocks[k] = petsc::make_aij(from.comm(), petsc::move_rows(std::move(block), numbers, splits[k]));
  }
  return blocks;
}

std::vector<Owned<Mat>> blocks_of(Mat joined, std::size_t count, bool is_complex) {
  if (joined == nullptr || count == 0) return std::vector<Owned<Mat>>(count);
  const Ownership all = Ownership::of(joined);
  const auto split = Ownership::even(all.comm(), static_cast<PetscInt>(all.total() / count), is_complex ? 2 : 1);
  return blocks_of(joined, std::vector(count, split));
}

std::vector<double> exact_weights(std::span<const double> weights) {
  std::vector<double> exact(weights.begin(), weights.end());
  if (weights.empty() || !std::ranges::all_of(weights, [](double w) { return w > 0 && std::isnormal(w); }))
    return exact;

  // A list is printed to so many digits or to so many decimals, and trailing zeros do not show.
  int digits = 0;
  int last_place = 0;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (k > 0 && weights[k] == weights[k - 1]) continue;
    const int own = significant_digits(weights[k]);
    digits = std::max(digits, own);
    last_place = std::min(last_place, leading_place(weights[k]) + 1 - own);
  }
  const auto rounding = [&](double w) {
    return std::pow(10.0, std::max(last_place, leading_place(w) + 1 - digits)) / 2;
  };

  const double least = std::ranges::min(weights);
  const double sum = std::reduce(weights.begin(), weights.end());
  const double doubt = std::transform_reduce(weights.begin(), weights.end(), 0.0, std::plus(), rounding);
  const double whole = std::round(sum);
  if (digits < least_digits_for_sum || (whole != 1 && whole != 2) || std::abs(sum - whole) > doubt) return exact;

  std::vector<double> ratios = exact;
  for (double& ratio : ratios) ratio = std::round(ratio / least);
  const double unit = whole / std::reduce(ratios.begin(), ratios.end());
  const bool are_whole =
      digits >= least_digits_for_ratios && std::ranges::equal(weights, ratios, [&](double weight, double ratio) {
        return std::abs(weight - ratio * unit) <= rounding(weight);
      });
  for (std::size_t k = 0; k < exact.size(); ++k) exact[k] = are_whole ? ratios[k] * unit : weights[k] * (whole / sum);
  return exact;
}

}  // namespace ldm::solver
