#include "factor/mapping.hpp"

#include <numeric>

#include "petsc/star_forest.hpp"

namespace ldm::factor {
namespace {

/// A front stops growing once it could gain no more than this share of the load.
constexpr double least_gain = 0.01;

double multiplications_of(const Mapping::Part& front) {
  return Supernode{0, front.pivots, front.size()}.multiplications() / front.grid(front.first_rank).ranks();
}

}  // namespace

PetscInt Mapping::Part::index(PetscInt row) const {
  return row < first + pivots ? row - first : pivots + petsc::position(border, row);
}

Mapping::Mapping(Elimination elimination, int ranks)
    : elimination_(std::move(elimination)), children_(elimination_.count() + 1), work_(children_.size()) {
  const auto& nodes = elimination_.nodes;
  for (PetscInt k = 0; k < elimination_.count(); ++k) {
    const auto below = elimination_.below(k);
    const auto parent = below.empty()
                            ? std::ssize(nodes)
                            : std::ranges::upper_bound(nodes, below.front(), {}, &Supernode::first) - nodes.begin() - 1;
    children_[parent].push_back(k);
    work_[k] += nodes[k].multiplications();
    work_[parent] += work_[k];
  }
  split(children_.back(), 0, ranks);
  renumber();
}

/// The roots descend in their work. The first half gets the heaviest, and from a third to two thirds of the ranks.
Mapping::Halves Mapping::halve(std::span<const PetscInt> roots, int ranks) const {
  Halves best{{}, {}, std::numeric_limits<double>::infinity()};
  for (int first = (ranks + 2) / 3; first <= std::max(2 * ranks / 3, 1); ++first) {
    Halves halves{{}, {first, ranks - first}};
    std::array<double, 2> loads{};
    for (const PetscInt root : roots) {
      const auto load_with = [&](int half) { return loads[half] + work_[root] / halves.ranks[half]; };
      const int half = load_with(0) <= load_with(1) ? 0 : 1;
      loads[half] = load_with(half);
      halves.roots[half].push_back(root);
    }
    halves.busier = loads[0] < loads[1] ? 1 : 0;
    halves.load = loads[halves.busier];
    if (halves.load < best.load) best = std::move(halves);
  }
  return best;
}

/// Roots join the front for as long as that can lighten the busiest rank. Each is the lightest in the busier half whose
/// subtree outweighs what that half has too much.
// NOLINTNEXTLINE(misc-no-recursion): the ranks shrink by a third at least.
std::size_t Mapping::split(std::vector<PetscInt> roots, int first_rank, int ranks) {
  Part part{first_rank, ranks};
  double rest = 0;
  for (const PetscInt root : roots) {
    std::ranges::copy(elimination_.below(root), std::back_inserter(part.border));
    rest += work_[root];
  }
  petsc::sort_unique(part.border);
  const auto take_last = [&] {
    const PetscInt node = part.supernodes.emplace_back(roots.back());
    part.pivots += elimination_.nodes[node].width;
    rest -= elimination_.nodes[node].multiplications();
    roots.pop_back();
    roots.insert(roots.end(), children_[node].begin(), children_[node].end());
  };
  while (ranks == 1 && !roots.empty()) take_last();
  if (ranks > 1) {
    Halves best;
    std::size_t taken = 0;
    for (double least = std::numeric_limits<double>::infinity();; take_last()) {
      std::ranges::stable_sort(roots, std::greater(), [&](PetscInt root) { return work_[root]; });
      const double shared = multiplications_of(part);
      const Halves halves = halve(roots, ranks);
      if (shared + halves.load < least) {
        least = shared + halves.load;
        best = halves;
        taken = part.supernodes.size();
      }
      if (roots.empty() || shared + rest / ranks >= (1 - least_gain) * least) break;
      const std::vector<PetscInt>& busier = halves.roots[halves.busier];
      const double excess = (halves.load - rest / ranks) * halves.ranks[halves.busier];
      const auto lighter =
          std::find_if(busier.begin() + 1, busier.end(), [&](PetscInt root) { return work_[root] < excess; });
      std::swap(*std::ranges::find(roots, lighter[-1]), roots.back());
    }
    part.supernodes.resize(taken);
    part.children[0] = split(best.roots[0], first_rank, best.ranks[0]);
    part.children[1] = split(best.roots[1], first_rank + best.ranks[0], best.ranks[1]);
  }
  std::ranges::sort(part.supernodes);
  parts_.push_back(std::move(part));
  return parts_.size() - 1;
}

/// The rows of a supernode lie on one path to the root, and so keep their order.
void Mapping::renumber() {
  std::vector<PetscInt> numbers(elimination_.numbers.size());
  PetscInt next = 0;
  for (Part& part : parts_) {
    part.first = next;
    for (const PetscInt k : part.supernodes) {
      Supernode& node = elimination_.nodes[k];
      std::iota(numbers.begin() + node.first, numbers.begin() + node.first + node.width, next);
      node.first = std::exchange(next, next + node.width);
    }
    part.pivots = next - part.first;
  }
  const auto apply = [&](std::vector<PetscInt>& rows) {
    for (PetscInt& row : rows) row = numbers[row];
  };
  apply(elimination_.numbers);
  apply(elimination_.all_rows);
  for (Part& part : parts_) {
    apply(part.border);
    std::ranges::sort(part.border);
  }
}

int Mapping::owner(PetscInt row, PetscInt column) const {
  const Part& part = std::ranges::upper_bound(parts_, std::min(row, column), {}, &Part::first)[-1];
  return part.first_rank +
         (part.ranks == 1 ? 0 : part.grid(part.first_rank).owner(part.index(row), part.index(column)));
}

Share Mapping::busiest() const {
  std::vector<Share> most(parts_.size());
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Part& part = parts_[k];
    Share& share = most[k];
    if (part.ranks == 1) {
      for (const PetscInt node : part.supernodes) {
        share.multiplications += elimination_.nodes[node].multiplications();
        share.numbers += 1.0 * elimination_.nodes[node].width * elimination_.nodes[node].height;
      }
      // The border, and both buffers in which it travels.
      share.shared_numbers = 3 * std::pow(part.border.size(), 2);
      continue;
    }
    const auto [a, b] = std::tie(most[part.children[0]], most[part.children[1]]);
    const Share& busier =
        a.multiplications + a.shared_multiplications > b.multiplications + b.shared_multiplications ? a : b;
    share = {
        busier.multiplications, std::max(a.numbers, b.numbers),
        busier.shared_multiplications + multiplications_of(part),
        std::max(a.shared_numbers, b.shared_numbers) + std::pow(part.size(), 2) / part.grid(part.first_rank).ranks(),
        std::max(a.shared_pivots, b.shared_pivots) + part.pivots};
  }
  return most.back();
}

}  // namespace ldm::factor
