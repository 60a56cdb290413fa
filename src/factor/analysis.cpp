#include "factor/analysis.hpp"

#include <algorithm>
#include <numeric>

#include "factor/ordering.hpp"

namespace ldm::factor {
namespace {

// Fitted on graphene, silicon and a nanotube.
/// A subtree of at most so many columns is one supernode, since BLAS is slow on less.
constexpr PetscInt relaxed_subtree = 8;
/// A column joins its last child's supernode while at most this share of the entries, and so many more, are zeros.
constexpr double most_zeros = 0.1;
constexpr double free_zeros = 24;
/// A wider supernode is cut up, so that nearly all the work is in products of panels.
constexpr PetscInt widest = 96;
/// Of one thread's share of the work: the most in a subtree.
constexpr double greatest_subtree = 0.05;

/// The columns of a supernode that is still growing, and the rows that any of them has.
struct OpenSupernode {
  PetscInt first = 0;
  std::vector<PetscInt> rows;
  double zeros = 0;
};

double multiplications_of(const Supernode& node) {
  const double below = node.height - node.width;
  return node.width * (below * node.height + node.width * node.width / 3.0) / 2;
}

}  // namespace

/// The rows of a column of L are those of the matrix, and those of its children in the elimination tree.
Analysis::Analysis(Triangle triangle) : triangle_(std::move(triangle)) {
  const OrderedGraph graph = dissect(triangle_);
  const PetscInt n = triangle_.n();
  std::vector<PetscInt> sizes(n + 1, 1);
  for (PetscInt j = 0; j < n; ++j) sizes[graph.parents[j]] += sizes[j];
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
    std::erase_if(front.rows, [&](PetscInt row) { return row < end; });
    std::ranges::sort(front.rows);
    add_supernodes(front.first, end, front.rows);
    if (!front.rows.empty()) waiting.push_back(static_cast<PetscInt>(supernodes_.size()) - 1);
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
        const Supernode& child = supernodes_[waiting.back()];
        const auto below = rows(child).subspan(child.width);
        if (below.front() != j) break;
        own.insert(own.end(), below.begin(), below.end());
      }
    };
    own.assign(graph.later.begin() + static_cast<std::ptrdiff_t>(graph.offsets[j]),
               graph.later.begin() + static_cast<std::ptrdiff_t>(graph.offsets[j + 1]));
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
  close(n);
  link(graph.numbers);
}

void Analysis::add_supernodes(PetscInt first, PetscInt last, std::span<const PetscInt> below) {
  // The pieces of a wide one share its list of rows.
  const std::size_t start = rows_.size();
  for (PetscInt row = first; row < last; ++row) rows_.push_back(row);
  rows_.insert(rows_.end(), below.begin(), below.end());
  for (PetscInt pieces = (last - first + widest - 1) / widest, column = first; pieces > 0; --pieces) {
    const Supernode node{column, (last - column) / pieces, last - column + static_cast<PetscInt>(below.size()),
                         start + (column - first), size_};
    supernodes_.push_back(node);
    size_ += static_cast<std::size_t>(node.width) * node.height;
    multiplications_ += multiplications_of(node);
    column += node.width;
  }
}

void Analysis::link(std::span<const PetscInt> numbers) {
  const auto count = static_cast<PetscInt>(supernodes_.size());
  std::vector<PetscInt> node_of;
  for (PetscInt k = 0; k < count; ++k) node_of.insert(node_of.end(), supernodes_[k].width, k);

  up_.offsets = {0};
  down_.offsets.assign(count + 2, 0);
  for (PetscInt k = 0; k < count; ++k) {
    const auto own = rows(supernodes_[k]);
    for (PetscInt begin = supernodes_[k].width, end = begin; begin < supernodes_[k].height; begin = end) {
      while (end < supernodes_[k].height && node_of[own[end]] == node_of[own[begin]]) ++end;
      up_.all.push_back({k, node_of[own[begin]], begin, end});
      ++down_.offsets[up_.all.back().target + 2];
    }
    up_.offsets.push_back(up_.all.size());
  }
  std::partial_sum(down_.offsets.begin(), down_.offsets.end(), down_.offsets.begin());
  down_.all.resize(up_.all.size());
  for (const Link& link : up_.all) down_.all[down_.offsets[link.target + 1]++] = link;

  places_.resize(triangle_.columns.size());
  triangle_.for_each([&](PetscInt i, PetscInt j, PetscInt entry) {
    const auto [column, row] = std::minmax(numbers[i], numbers[j]);
    const Supernode& node = supernodes_[node_of[column]];
    const auto own = rows(node);
    places_[entry] = node.panel_start + static_cast<std::size_t>(column - node.first) * node.height +
                     (std::ranges::lower_bound(own, row) - own.begin());
  });
}

Analysis::Schedule Analysis::schedule(int threads) const {
  const auto count = static_cast<PetscInt>(supernodes_.size());
  if (threads == 1) return {{{0, count}}, {}};
  std::vector<double> work(count);
  for (PetscInt k = 0; k < count; ++k) {
    work[k] += multiplications_of(supernodes_[k]);
    if (!links_up(k).empty()) work[links_up(k).front().target] += work[k];
  }
  const double limit = greatest_subtree * multiplications_ / threads;
  Schedule schedule;
  for (PetscInt k = 0, begin = 0; k < count; ++k) {
    if (work[k] <= limit && !links_up(k).empty() && work[links_up(k).front().target] <= limit) continue;
    work[k] > limit ? schedule.top.push_back(k) : schedule.subtrees.push_back({begin, k + 1});
    begin = k + 1;
  }
  return schedule;
}

}  // namespace ldm::factor
