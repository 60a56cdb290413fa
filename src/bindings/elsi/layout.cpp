#include "bindings/elsi/layout.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "petsc/comm.hpp"

// A context means something only to the BLACS that the host has linked.
extern "C" __attribute__((weak, visibility("default"))) void blacs_gridinfo_(const int* context, int* rows,
                                                                             int* columns, int* row, int* column);

namespace ldm::elsi {
namespace {

PetscInt from_fortran(int index, PetscInt n) {
  if (index >= 1 && index <= n) return index - 1;
  throw input_error("the sparsity pattern has the index {}; indices go from 1 to n_basis = {}", index, n);
}

struct Item {
  Place place;
  Complex value;
};

struct Question {
  Place place;
  int asker;
};

}  // namespace

std::vector<PetscInt> own_indices(const petsc::Axis& axis, PetscInt n) {
  if (axis.block < 1)
    throw input_error("the block size is {}; give a positive one to elsi_set_csc_blk or elsi_set_blacs", axis.block);
  std::vector<PetscInt> indices;
  for (PetscInt index = 0; index < n; ++index) {
    if (axis.owner(index) == axis.own) indices.push_back(index);
  }
  return indices;
}

petsc::ProcessGrid grid_of(int context, int block) {
  if (&blacs_gridinfo_ == nullptr) throw input_error("the program has no BLACS; link it with ScaLAPACK");
  petsc::ProcessGrid grid{{.block = block}, {.block = block}};
  blacs_gridinfo_(&context, &grid.rows.ranks, &grid.columns.ranks, &grid.rows.own, &grid.columns.own);
  if (grid.rows.own < 0)
    throw input_error("this rank is not in the BLACS context {}; pass that of its own grid", context);
  return grid;
}

Places csc_places(PetscInt n, std::span<const PetscInt> columns, std::span<const std::int64_t> starts,
                  std::span<const int> rows) {
  if (columns.size() + 1 != starts.size()) {
    throw input_error(
        "n_lcol is {}, but the layout gives this rank {} columns; check matrix_format and elsi_set_csc_blk",
        starts.size() - 1, columns.size());
  }
  if (starts.front() != 1 || starts.back() != std::ssize(rows) + 1 || !std::ranges::is_sorted(starts)) {
    throw input_error("col_ptr must ascend from 1 to nnz_l + 1 = {}", rows.size() + 1);
  }
  Places places;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    for (auto k = starts[j] - 1; k < starts[j + 1] - 1; ++k) places.push_back({from_fortran(rows[k], n), columns[j]});
  }
  return places;
}

Places coo_places(PetscInt n, std::span<const int> rows, std::span<const int> columns) {
  Places places;
  for (std::size_t k = 0; k < rows.size(); ++k)
    places.push_back({from_fortran(rows[k], n), from_fortran(columns[k], n)});
  return places;
}

Columns collect(const petsc::Ownership& owners, const Places& places, Input values, double negligible) {
  std::map<int, std::vector<Item>> outgoing;
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (negligible >= 0 && std::abs(values[k]) <= negligible) continue;
    outgoing[owners.owner(places[k].column)].push_back({places[k], values[k]});
  }
  std::vector<Item> items = petsc::exchange(owners.comm(), std::exchange(outgoing, {}));
  const auto order = [](const Item& item) { return std::pair(item.place.column, item.place.row); };
  if (!std::ranges::is_sorted(items, {}, order)) std::ranges::sort(items, {}, order);
  if (const auto twice = std::ranges::adjacent_find(items, {}, order); twice != items.end()) {
    throw input_error(
        "entry ({}, {}) is given twice; list it once, and give each spin and k-point its own communicator",
        twice->place.row + 1, twice->place.column + 1);
  }
  if (std::ssize(items) >= std::numeric_limits<PetscInt>::max()) {
    throw run_error("a rank has more entries than PetscInt can count; use more ranks");
  }
  Columns columns{std::vector<PetscInt>(owners.local() + 1), {}, {}};
  for (const auto& [place, value] : items) {
    ++columns.offsets[place.column - owners.begin() + 1];
    columns.columns.push_back(place.row);
    columns.values.push_back(value);
  }
  std::partial_sum(columns.offsets.begin(), columns.offsets.end(), columns.offsets.begin());
  return columns;
}

void spread(const petsc::Ownership& owners, const Places& places, const std::function<Complex(Place)>& entry,
            Output values) {
  const int rank = petsc::rank(owners.comm());
  std::map<int, std::vector<Question>> questions;
  for (const Place place : places) questions[owners.owner(place.column)].push_back({place, rank});
  std::map<int, std::vector<Complex>> replies;
  for (const auto& [place, asker] : petsc::exchange(owners.comm(), questions)) replies[asker].push_back(entry(place));
  const std::vector<Complex> answers = petsc::exchange(owners.comm(), replies);

  // They arrive by rank, and from each in the order of its questions.
  std::map<int, std::size_t> next;
  for (std::size_t start = 0; const auto& [owner, asked] : questions)
    next[owner] = std::exchange(start, start + asked.size());
  for (std::size_t k = 0; k < places.size(); ++k) values.set(k, answers[next[owners.owner(places[k].column)]++]);
}

void spread(const petsc::Ownership& owners, const Places& places, const Columns& columns, Output values) {
  const auto entry = [&](Place place) -> Complex {
    const auto rows = columns.columns_of(place.column - owners.begin());
    const auto found = std::ranges::lower_bound(rows, place.row);
    return found != rows.end() && *found == place.row ? columns.values[&*found - columns.columns.data()] : 0;
  };
  spread(owners, places, entry, values);
}

}  // namespace ldm::elsi
