#include "factor/ordering.hpp"

#include <metis.h>

#include <algorithm>
#include <numeric>

#include "petsc/error.hpp"
#include "petsc/metis_guard.hpp"

namespace ldm::factor {
namespace {

/// Lists the edges that for_each_edge(add) passes to add(from, to), by their first vertex.
template <class Offset, class Vertex, class Edges>
void list_edges(PetscInt n, std::vector<Offset>& offsets, std::vector<Vertex>& targets, Edges for_each_edge) {
  offsets.assign(n + 2, 0);
  for_each_edge([&](PetscInt from, PetscInt) { ++offsets[from + 2]; });
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  targets.resize(offsets.back());
  for_each_edge([&](PetscInt from, PetscInt to) { targets[offsets[from + 1]++] = static_cast<Vertex>(to); });
  offsets.pop_back();
}

std::vector<PetscInt> nested_dissection(const Triangle& triangle) {
  if (triangle.columns.size() > static_cast<std::size_t>(std::numeric_limits<idx_t>::max() / 2)) {
    throw run_error("H and S have more entries than METIS can count; use `matrix_function` polynomial");
  }
  auto n = static_cast<idx_t>(triangle.n());
  std::vector<idx_t> offsets;
  std::vector<idx_t> neighbours;
  list_edges(n, offsets, neighbours, [&](auto add) {
    triangle.for_each([&](PetscInt row, PetscInt column) {
      if (row == column) return;
      add(row, column);
      add(column, row);
    });
  });
  std::vector<idx_t> old_numbers(n);
  std::vector<idx_t> numbers(n);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (!neighbours.empty()) {
    const petsc::MetisGuard guard;
    const int status =
        METIS_NodeND(&n, offsets.data(), neighbours.data(), nullptr, nullptr, old_numbers.data(), numbers.data());
    if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
    if (status != METIS_OK) throw run_error("METIS failed with status {}; choose another method than poles", status);
  }
  return {numbers.begin(), numbers.end()};
}

/// Liu's algorithm, with path compression.
std::vector<PetscInt> elimination_tree(const Triangle& triangle, std::span<const PetscInt> numbers) {
  const PetscInt n = triangle.n();
  std::vector<std::size_t> offsets;
  std::vector<PetscInt> earlier;
  list_edges(n, offsets, earlier, [&](auto add) {
    triangle.for_each([&](PetscInt row, PetscInt column) {
      add(std::max(numbers[row], numbers[column]), std::min(numbers[row], numbers[column]));
    });
  });
  std::vector<PetscInt> parents(n, n);
  std::vector<PetscInt> ancestors(n, n);
  for (PetscInt j = 0; j < n; ++j) {
    for (std::size_t k = offsets[j]; k < offsets[j + 1]; ++k) {
      for (PetscInt i = earlier[k]; i < j; i = std::exchange(ancestors[i], j)) {
        if (ancestors[i] == n) parents[i] = j;
      }
    }
  }
  return parents;
}

/// The place of each vertex in a postorder. A parent comes after its children already.
std::vector<PetscInt> postorder(std::span<const PetscInt> parents) {
  const auto n = static_cast<PetscInt>(parents.size());
  std::vector<PetscInt> sizes(n + 1, 1);
  for (PetscInt j = 0; j < n; ++j) sizes[parents[j]] += sizes[j];
  std::vector<PetscInt> places(n);
  std::vector<PetscInt> ends(n + 1, n);  // Of the room that is left for a vertex's children.
  for (PetscInt j = n - 1; j >= 0; --j) {
    ends[j] = places[j] = ends[parents[j]] - 1;
    ends[parents[j]] -= sizes[j];
  }
  return places;
}

}  // namespace

OrderedGraph dissect(const Triangle& triangle) {
  const PetscInt n = triangle.n();
  OrderedGraph graph;
  graph.numbers = nested_dissection(triangle);
  const std::vector<PetscInt> parents = elimination_tree(triangle, graph.numbers);
  const std::vector<PetscInt> places = postorder(parents);
  graph.parents.resize(n);
  for (PetscInt j = 0; j < n; ++j) graph.parents[places[j]] = parents[j] == n ? n : places[parents[j]];
  for (PetscInt& number : graph.numbers) number = places[number];
  list_edges(n, graph.offsets, graph.later, [&](auto add) {
    triangle.for_each([&](PetscInt row, PetscInt column) {
      const auto [first, second] = std::minmax(graph.numbers[row], graph.numbers[column]);
      if (first != second) add(first, second);
    });
  });
  return graph;
}

}  // namespace ldm::factor
