#include "tile/layout/cluster.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace ldm::tile {
namespace {

constexpr PetscInt nobody = -1;

/// Groups of rows, and the summed magnitudes of the entries between them.
struct Level {
  petsc::LocalRows links;
  std::vector<PetscInt> sizes;
  std::vector<std::array<PetscInt, 2>> members;  ///< In the level below; the second may be nobody.
  std::vector<PetscInt> parents;                 ///< In the level above.
};

Level finest_level(const petsc::LocalRows& rows, PetscInt first) {
  Level level;
  level.sizes.assign(rows.count(), 1);
  level.links.reserve(rows.columns.size());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (PetscInt k = rows.offsets[i]; k < rows.offsets[i + 1]; ++k) {
      const PetscInt j = rows.columns[k] - first;
      if (j != i && j >= 0 && j < rows.count()) level.links.add(j, std::abs(rows.values[k]));
    }
    level.links.end_row();
  }
  return level;
}

/// Pairs each group with its most tightly bound free neighbour. Small groups choose first, so that none is left behind.
std::vector<std::array<PetscInt, 2>> match(const Level& level) {
  const auto& links = level.links;
  std::vector<PetscInt> turn(links.count());
  std::iota(turn.begin(), turn.end(), 0);
  std::ranges::stable_sort(turn, {}, [&](PetscInt group) { return level.sizes[group]; });
  std::vector<bool> taken(links.count());
  std::vector<std::array<PetscInt, 2>> pairs;
  for (const PetscInt group : turn) {
    if (taken[group]) continue;
    PetscInt best = nobody;
    double best_bond = 0;
    double strongest = 0;
    for (PetscInt k = links.offsets[group]; k < links.offsets[group + 1]; ++k) {
      const PetscInt other = links.columns[k];
      const double bond = links.values[k] / static_cast<double>(level.sizes[other]);
      strongest = std::max(strongest, bond);
      // Ties go to the lowest number, which makes a regular lattice pair up regularly.
      if (!taken[other] && (bond > best_bond * (1 + 1e-9) || (bond > best_bond * (1 - 1e-9) && other < best))) {
        best = other;
        best_bond = bond;
      }
    }
    if (best_bond < 0.1 * strongest) best = nobody;  // It waits a level for a neighbour that is really near.
    taken[group] = true;
    if (best != nobody) taken[best] = true;
    pairs.push_back({group, best});
  }
  std::ranges::sort(pairs);
  return pairs;
}

Level coarsen(Level& fine) {
  Level coarse;
  coarse.members = match(fine);
  fine.parents.resize(fine.sizes.size());
  for (PetscInt group = 0; const auto& [a, b] : coarse.members) {
    fine.parents[a] = group;
    if (b != nobody) fine.parents[b] = group;
    coarse.sizes.push_back(fine.sizes[a] + (b != nobody ? fine.sizes[b] : 0));
    ++group;
  }
  coarse.links.reserve(fine.links.columns.size());
  std::vector<PetscInt> place(coarse.sizes.size(), nobody);
  for (PetscInt group = 0; group < std::ssize(coarse.members); ++group) {
    for (const PetscInt member : coarse.members[group]) {
      if (member == nobody) continue;
      for (PetscInt k = fine.links.offsets[member]; k < fine.links.offsets[member + 1]; ++k) {
        const PetscInt other = fine.parents[fine.links.columns[k]];
        if (other == group) continue;
        if (place[other] < coarse.links.offsets.back()) {
          place[other] = static_cast<PetscInt>(coarse.links.columns.size());
          coarse.links.add(other, 0);
        }
        coarse.links.values[place[other]] += fine.links.values[k];
      }
    }
    coarse.links.end_row();
  }
  return coarse;
}

/// Splits each group of `coarse` in its place. Of two members, the one that is drawn to earlier groups goes first.
std::vector<PetscInt> refine(const Level& coarse, const Level& fine, const std::vector<PetscInt>& coarse_places) {
  const auto count = static_cast<PetscInt>(coarse_places.size());
  std::vector<PetscInt> order(count);
  for (PetscInt group = 0; group < count; ++group) order[coarse_places[group]] = group;
  std::vector<PetscInt> places(fine.sizes.size(), nobody);
  PetscInt next = 0;
  for (const PetscInt group : order) {
    const auto pull_back = [&](PetscInt member) {
      double pull = 0;
      for (PetscInt k = fine.links.offsets[member]; k < fine.links.offsets[member + 1]; ++k) {
        const PetscInt other = fine.links.columns[k];
        const PetscInt ahead = coarse_places[fine.parents[other]] - coarse_places[group];
        if (ahead == 0) continue;
        // Among few groups only the one just placed is sure to be behind; among many, the order closes into a ring.
        const bool behind = count <= 4 ? places[other] == next - 1 && next > 0 : (ahead + count) % count > count / 2;
        pull += behind ? fine.links.values[k] : -fine.links.values[k];
      }
      return pull;
    };
    auto [a, b] = coarse.members[group];
    if (b != nobody && pull_back(b) > pull_back(a)) std::swap(a, b);
    places[a] = next++;
    if (b != nobody) places[b] = next++;
  }
  return places;
}

}  // namespace

std::vector<PetscInt> cluster(const petsc::LocalRows& rows, PetscInt first) {
  std::vector<Level> levels;
  levels.push_back(finest_level(rows, first));
  while (levels.back().sizes.size() > 1) {
    Level coarse = coarsen(levels.back());
    if (20 * coarse.sizes.size() > 19 * levels.back().sizes.size()) break;
    levels.push_back(std::move(coarse));
  }
  std::vector<PetscInt> places(levels.back().sizes.size());
  std::iota(places.begin(), places.end(), 0);
  for (std::size_t k = levels.size() - 1; k > 0; --k) places = refine(levels[k], levels[k - 1], places);
  return places;
}

}  // namespace ldm::tile
