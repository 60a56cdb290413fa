#include "petsc/star_forest.hpp"

#include <set>

namespace ldm::petsc {
namespace {

std::vector<PetscSFNode> locate(const Ownership& ownership, std::span<const PetscInt> wanted) {
  std::vector<PetscSFNode> remote;
  remote.reserve(wanted.size());
  for (const PetscInt item : wanted) {
    const int owner = ownership.owner(item);
    remote.push_back({owner, item - ownership.begin_of(owner)});
  }
  return remote;
}

}  // namespace

StarForest::StarForest(const Ownership& ownership, std::span<const PetscInt> wanted)
    : StarForest(ownership.comm(), ownership.local(), locate(ownership, wanted)) {}

StarForest::StarForest(MPI_Comm comm, PetscInt roots, std::vector<PetscSFNode> remote) {
  std::set<PetscInt> ranks;
  for (const PetscSFNode& node : remote) ranks.insert(ranks.end(), node.rank);
  sources_ = static_cast<int>(ranks.size());
  check(PetscSFCreate(comm, forest_.out()));
  check(PetscSFSetGraph(forest_, roots, static_cast<PetscInt>(remote.size()), nullptr, PETSC_COPY_VALUES, remote.data(),
                        PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

void StarForest::broadcast(MPI_Datatype unit, const void* roots, void* leaves) const {
  check(PetscSFBcastBegin(forest_, unit, roots, leaves, MPI_REPLACE));
  check(PetscSFBcastEnd(forest_, unit, roots, leaves, MPI_REPLACE));
}

void sort_unique(std::vector<PetscInt>& values) {
  if (values.empty()) return;
  // Columns of a matrix repeat many times, and then marking them is quicker.
  const auto [lowest, highest] = std::ranges::minmax(values);
  if (static_cast<std::size_t>(highest - lowest) < 8 * values.size()) {
    std::vector<char> seen(highest - lowest + 1);
    for (const PetscInt value : values) seen[value - lowest] = 1;
    values.clear();
    for (std::size_t k = 0; k < seen.size(); ++k) {
      if (seen[k] != 0) values.push_back(lowest + static_cast<PetscInt>(k));
    }
    return;
  }
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

}  // namespace ldm::petsc
