#include "factor/ordering.hpp"

#include <metis.h>

#include <algorithm>
#include <numeric>

#include "petsc/error.hpp"
#include "petsc/metis_guard.hpp"

namespace ldm::factor {
namespace {

/// The neighbours of each vertex, as METIS takes them.
struct Adjacency {
  explicit Adjacency(const Triangle& triangle) : offsets(triangle.count() + 2) {
    const auto for_each_edge = [&](auto visit) {
      for (PetscInt row = 0; row < triangle.count(); ++row) {
        for (PetscInt k = triangle.offsets[row]; k < triangle.offsets[row + 1]; ++k) {
          if (triangle.columns[k] == row) continue;
          visit(row, triangle.columns[k]);
          visit(triangle.columns[k], row);
        }
      }
    };
    for_each_edge([&](PetscInt from, PetscInt) { ++offsets[from + 2]; });
    std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
    neighbours.resize(offsets.back());
    for_each_edge([&](PetscInt from, PetscInt to) { neighbours[offsets[from + 1]++] = static_cast<idx_t>(to); });
  }

  [[nodiscard]] auto of(idx_t vertex) const {
    return std::span(neighbours).first(offsets[vertex + 1]).subspan(offsets[vertex]);
  }

  std::vector<idx_t> offsets;
  std::vector<idx_t> neighbours;
};

}  // namespace

std::vector<PetscInt> subtree_sizes(std::span<const PetscInt> parents) {
  std::vector<PetscInt> sizes(parents.size() + 1, 1);
  for (std::size_t j = 0; j < parents.size(); ++j) sizes[parents[j]] += sizes[j];
  return sizes;
}

std::vector<PetscInt> postorder(std::span<const PetscInt> parents, bool is_largest_first) {
  const std::vector<PetscInt> sizes = subtree_sizes(parents);
  std::vector<PetscInt> turns(parents.size());
  std::iota(turns.begin(), turns.end(), 0);
  if (is_largest_first) std::ranges::stable_sort(turns, std::greater(), [&](PetscInt j) { return sizes[j]; });
  std::vector<PetscInt> places(parents.size());  // At first within the parent's subtree.
  std::vector<PetscInt> taken(sizes.size());
  for (const PetscInt j : turns) places[j] = (taken[parents[j]] += sizes[j]) - 1;
  for (std::size_t j = parents.size(); j-- > 0;) {
    if (parents[j] < std::ssize(parents)) places[j] += places[parents[j]] + 1 - sizes[parents[j]];
  }
  return places;
}

OrderedGraph dissect(const Triangle& triangle) {
  if (triangle.columns.size() > static_cast<std::size_t>(std::numeric_limits<idx_t>::max() / 2)) {
    throw run_error("H and S have more entries than METIS can count; use `matrix_function` polynomial");
  }
  auto n = static_cast<idx_t>(triangle.count());
  Adjacency given(triangle);
  std::vector<idx_t> old_numbers(n);
  std::iota(old_numbers.begin(), old_numbers.end(), 0);
  std::vector<idx_t> numbers = old_numbers;
  if (!given.neighbours.empty()) {
    const petsc::MetisGuard guard;
    const int status = METIS_NodeND(&n, given.offsets.data(), given.neighbours.data(), nullptr, nullptr,
                                    old_numbers.data(), numbers.data());
    if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
    if (status != METIS_OK) throw run_error("METIS failed with status {}; choose another method than poles", status);
  }

  // The elimination tree, by Liu's algorithm with path compression.
  std::vector<PetscInt> parents(n, n);
  std::vector<PetscInt> ancestors(n, n);
  for (PetscInt j = 0; j < n; ++j) {
    for (const idx_t other : given.of(old_numbers[j])) {
      for (PetscInt i = numbers[other]; i < j; i = std::exchange(ancestors[i], j)) {
        if (ancestors[i] == n) parents[i] = j;
      }
    }
  }

  const std::vector<PetscInt> places = postorder(parents, false);
  OrderedGraph graph;
  graph.parents.resize(n);
  for (idx_t row = 0; row < n; ++row) {
    const PetscInt place = graph.numbers.emplace_back(places[numbers[row]]);
    graph.parents[place] = parents[numbers[row]] == n ? n : places[parents[numbers[row]]];
    old_numbers[place] = row;
  }
  graph.later.reserve(given.neighbours.size() / 2);
  for (PetscInt j = 0; j < n; ++j) {
    for (const idx_t other : given.of(old_numbers[j])) {
      if (graph.numbers[other] > j) graph.later.push_back(graph.numbers[other]);
    }
    graph.offsets.push_back(graph.later.size());
  }
  return graph;
}

}  // namespace ldm::factor
