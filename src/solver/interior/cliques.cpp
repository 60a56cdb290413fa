#include "solver/interior/cliques.hpp"

#include <deque>
#include <numeric>

#include "factor/ordering.hpp"
#include "petsc/comm.hpp"
#include "petsc/star_forest.hpp"

namespace ldm::solver::interior {
namespace {

using tile::side;

/// Calls visit(row, column) for the entries of a tile row that lie to the right of the diagonal.
template <class Visit>
void for_each_edge(const tile::Pattern& support, const tile::Space& space, PetscInt tile_row, Visit visit) {
  for (const PetscInt tile_column : support.columns_from_diagonal(tile_row)) {
    const std::uint64_t allowed = support(tile_row, tile_column);
    for (int k = 0; k < tile::area; ++k) {
      const PetscInt row = tile_row * side + k / side;
      const PetscInt column = tile_column * side + k % side;
      if ((allowed >> k & 1U) != 0 && column > row && column < space.n()) visit(row, column);
    }
  }
}

/// From row 0, always on to the new neighbour whose own neighbours differ least. It may end before it has all rows.
std::vector<PetscInt> walk(const Lists& graph) {
  std::vector<PetscInt> order;
  std::vector<PetscInt> near(graph.size(), -1);
  std::vector<bool> is_visited(graph.size());
  for (PetscInt next = 0; next >= 0;) {
    const PetscInt row = order.emplace_back(std::exchange(next, -1));
    is_visited[row] = true;
    for (const PetscInt other : graph[row]) near[other] = row;
    auto least = std::numeric_limits<std::ptrdiff_t>::max();
    for (const PetscInt other : graph[row]) {
      if (is_visited[other]) continue;
      const auto shared = std::ranges::count_if(graph[other], [&](PetscInt k) { return near[k] == row; });
      if (const auto difference = std::ssize(graph[other]) - 2 * shared; difference < least) {
        least = difference;
        next = other;
      }
    }
  }
  return order;
}

/// Tarjan and Yannakakis: the next row is the one with most neighbours among those taken. The reverse order eliminates
/// a chordal graph without fill. Ties go to the row that has waited longest, which keeps the frontier short.
std::vector<PetscInt> maximum_cardinality_search(const Lists& graph, std::span<const PetscInt> starts) {
  std::vector<PetscInt> order;
  std::vector<PetscInt> counts(graph.size());  // Negative once a row is taken.
  std::vector<std::deque<PetscInt>> waiting{{starts.begin(), starts.end()}};
  while (!waiting.empty()) {
    if (waiting.back().empty()) {
      waiting.pop_back();
      continue;
    }
    const PetscInt row = waiting.back().front();
    waiting.back().pop_front();
    if (std::exchange(counts[row], -1) < 0) continue;
    order.push_back(row);
    for (const PetscInt other : graph[row]) {
      if (counts[other] < 0) continue;
      if (++counts[other] == std::ssize(waiting)) waiting.emplace_back();
      waiting[counts[other]].push_back(other);
    }
  }
  std::ranges::reverse(order);
  return order;
}

}  // namespace

double mean_half_width(const tile::Pattern& support, const tile::Space& space) {
  constexpr PetscInt sampled_tile_rows = 64;
  const PetscInt stride = 1 + space.tile_rows().total() / sampled_tile_rows;
  std::array<double, 2> sums{};
  for (PetscInt tile_row = stride / 2; tile_row < space.tile_rows().total(); tile_row += stride) {
    if (!space.tile_rows().owns(tile_row)) continue;
    for_each_edge(support, space, tile_row, [&](PetscInt, PetscInt) { ++sums[0]; });
    sums[1] += space.height(tile_row);
  }
  petsc::sum_in_place(space.comm(), sums);
  return sums[0] / sums[1];
}

Lists graph_of(const tile::Pattern& support, const tile::Space& space) {
  std::vector<PetscInt> ends;
  for (PetscInt tile_row = space.tile_rows().begin(); tile_row < space.tile_rows().end(); ++tile_row) {
    for_each_edge(support, space, tile_row, [&](PetscInt row, PetscInt column) {
      ends.insert(ends.end(), {row, column});
    });
  }
  ends = petsc::gather_all(space.comm(), std::move(ends));
  Lists graph(space.n());
  for (std::size_t k = 0; k < ends.size(); ++k) graph[ends[k]].push_back(ends[k ^ 1U]);
  for (std::vector<PetscInt>& neighbours : graph) std::ranges::sort(neighbours);
  return graph;
}

std::optional<Lists> ring_windows(const Lists& graph) {
  const auto n = static_cast<PetscInt>(graph.size());
  const std::vector<PetscInt> order = walk(graph);
  if (std::ssize(order) < n) return std::nullopt;
  std::vector<PetscInt> reach(n);  // How many of the rows that follow one are its neighbours.
  std::int64_t missed = 0;
  for (PetscInt k = 0; k < n; ++k) {
    while (std::ranges::binary_search(graph[order[k]], order[(k + reach[k] + 1) % n])) ++reach[k];
    if (reach[k] == 0 || 2 * reach[k] >= n) return std::nullopt;
    missed += std::ssize(graph[order[k]]) - 2 * std::int64_t{reach[k]};
  }
  if (missed != 0) return std::nullopt;
  Lists windows;
  for (PetscInt k = 0; k < n; ++k) {
    const PetscInt gain = reach[k] + 1 - reach[(k + n - 1) % n];
    if (gain < 0) return std::nullopt;  // The window before is no clique.
    std::vector<PetscInt> rows(reach[k] + 1);
    for (PetscInt d = 0; d <= reach[k]; ++d) rows[d] = order[(k + d) % n];
    if (gain > 0) windows.push_back(std::move(rows));
  }
  return windows;
}

std::optional<Lists> chordal_cliques(const Lists& graph, std::size_t most_rows) {
  const auto n = static_cast<PetscInt>(graph.size());
  std::vector<PetscInt> order(n);
  std::iota(order.begin(), order.end(), 0);
  // The first search ends at an end of the graph, from where the second finds a chain in one piece.
  order = maximum_cardinality_search(graph, maximum_cardinality_search(graph, order));
  std::vector<PetscInt> places(n);
  for (PetscInt k = 0; k < n; ++k) places[order[k]] = k;
  Lists columns(n);  // Of the Cholesky factor, by places.
  std::vector<PetscInt> parents(n, n);
  std::vector<std::size_t> inherited(n);  // The most rows from one child.
  for (PetscInt k = 0; k < n; ++k) {
    std::vector<PetscInt>& column = columns[k];
    column.push_back(k);
    for (const PetscInt other : graph[order[k]]) {
      if (places[other] > k) column.push_back(places[other]);
    }
    petsc::sort_unique(column);
    if (column.size() > most_rows) return std::nullopt;
    if (column.size() == 1) continue;
    const PetscInt parent = parents[k] = column[1];
    columns[parent].insert(columns[parent].end(), column.begin() + 1, column.end());
    inherited[parent] = std::max(inherited[parent], column.size() - 1);
  }
  // With the largest subtree first, few branches are ever open at once.
  places = factor::postorder(parents, true);
  Lists cliques(n);
  for (PetscInt k = 0; k < n; ++k) {
    for (PetscInt& row : columns[k]) row = order[row];
    if (columns[k].size() > inherited[k]) cliques[places[k]] = std::move(columns[k]);
  }
  std::erase(cliques, std::vector<PetscInt>());
  return cliques;
}

}  // namespace ldm::solver::interior
