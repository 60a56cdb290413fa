#include "factor/elimination.hpp"

#include <algorithm>
#include <utility>

namespace ldm::factor {
namespace {

// Fitted on graphene, silicon and a nanotube.
/// A subtree of at most so many columns is one supernode, since BLAS is slow on less.
constexpr PetscInt relaxed_subtree = 8;
/// A column joins its last child's supernode while at most this share of the entries, and so many more, are zeros.
constexpr double most_zeros = 0.1;
constexpr double free_zeros = 24;

/// The columns of a supernode that is still growing, and the rows that any of them has.
struct OpenSupernode {
  PetscInt first = 0;
  std::vector<PetscInt> rows;
  double zeros = 0;
};

}  // namespace

/// The rows of a column of L are those of the matrix, and those of its children in the elimination tree.
Elimination::Elimination(const Triangle& triangle) {
  OrderedGraph graph = dissect(triangle);
  numbers = std::move(graph.numbers);
  const PetscInt n = triangle.count();
  const std::vector<PetscInt> sizes = subtree_sizes(graph.parents);
  std::vector<PetscInt> relaxed_root(n + 1, n);
  for (PetscInt j = n - 1; j >= 0; --j) {
    if (sizes[j] <= relaxed_subtree)
      relaxed_root[j] = relaxed_root[graph.parents[j]] < n ? relaxed_root[graph.parents[j]] : j;
  }

  std::vector<PetscInt> seen_by(n, -1);  // The first column of the front that has the row.
  std::vector<PetscInt> waiting;         // Finished supernodes whose parent is still to come.
  std::vector<PetscInt> own;
  OpenSupernode front;
  const auto close = [&](PetscInt end) {
    std::ranges::sort(front.rows);
    add(front.rows, end - front.first);
    if (!below(count() - 1).empty()) waiting.push_back(count() - 1);
    front = {end, {}, 0};
  };
  for (PetscInt j = 0; j < n; ++j) {
    const auto take = [&](std::span<const PetscInt> rows) {
      for (const PetscInt row : rows) {
        if (std::exchange(seen_by[row], front.first) != front.first) front.rows.push_back(row);
      }
    };
    const auto take_children = [&] {
      for (; !waiting.empty(); waiting.pop_back()) {
        const auto rest = below(waiting.back());
        if (rest.front() != j) break;
        own.insert(own.end(), rest.begin(), rest.end());
      }
    };
    own.assign(graph.later.data() + graph.offsets[j], graph.later.data() + graph.offsets[j + 1]);
    own.push_back(j);
    const bool is_relaxed = j > 0 && relaxed_root[j] < n && relaxed_root[j] == relaxed_root[j - 1];
    if (j > 0 && !is_relaxed && graph.parents[j - 1] != j) close(j);
    take_children();

    const std::size_t former = front.rows.size();
    take(own);
    const double width = j - front.first;
    front.zeros += width * static_cast<double>(front.rows.size() - former);
    const double entries = (width + 1) * (static_cast<double>(front.rows.size()) - width / 2);
    if (!is_relaxed && front.rows.size() > former && front.zeros > most_zeros * entries + free_zeros) {
      front.rows.resize(former);
      close(j);
      take_children();
      take(own);
    }
  }
  if (n > 0) close(n);
}

void Supernodes::add(std::span<const PetscInt> own_rows, PetscInt width) {
  for (PetscInt pieces = (width + widest - 1) / widest, done = 0; pieces > 0; --pieces) {
    const auto height = static_cast<PetscInt>(own_rows.size()) - done;
    nodes.push_back({own_rows[done], (width - done) / pieces, height, all_rows.size() + done});
    done += nodes.back().width;
  }
  all_rows.insert(all_rows.end(), own_rows.begin(), own_rows.end());
}

}  // namespace ldm::factor
