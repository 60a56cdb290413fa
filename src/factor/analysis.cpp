#include "factor/analysis.hpp"

#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/star_forest.hpp"

namespace ldm::factor {
namespace {

using Part = Mapping::Part;

/// Of one thread's share of the work: the most in a subtree.
constexpr double greatest_subtree = 0.05;

/// Adds the parcels of what this rank has of `here` in the border of `child`, one for each rank of `there`. One of the
/// two is the child, and the other its parent. One rank's subtrees keep only their border as a square.
void add_parcels(const Part& child, const Part& here, const Part& there, int rank, std::vector<Parcel>& parcels) {
  const auto index = [](const Part& part, PetscInt row) {
    return part.index(row) - (part.ranks > 1 ? 0 : part.pivots);
  };
  const petsc::ProcessGrid own = here.grid(rank);
  for (int peer = there.first_rank; there.has(peer); ++peer) {
    const petsc::ProcessGrid other = there.grid(peer);
    const auto common = [&](const petsc::Axis& mine, const petsc::Axis& theirs) {
      std::vector<PetscInt> lines;
      for (const PetscInt row : child.border) {
        if (mine.owner(index(here, row)) == mine.own && theirs.owner(index(there, row)) == theirs.own)
          lines.push_back(mine.count(index(here, row)));
      }
      return lines;
    };
    parcels.push_back({common(own.rows, other.rows), common(own.columns, other.columns)});
  }
}

}  // namespace

Analysis::Analysis(MPI_Comm group, const Mapping& mapping) : group_(group) {
  const int rank = petsc::rank(group);
  std::vector<const Part*> path;
  for (const Part& part : mapping.parts()) {
    if (!part.has(rank)) continue;
    path.push_back(&part);
    ranges_.push_back({part.first, ranges_.empty() ? 0 : n(), part.pivots});
    if (rank == part.first_rank) counted_ = n();
  }
  add_fronts(mapping, path);

  for (const PetscInt node : path.front()->supernodes) {
    const Supernode& own = mapping.elimination().nodes[node];
    supernodes_.add(locals(mapping.elimination().rows(node)), own.width);
    starts_.push_back(starts_.back() + static_cast<std::size_t>(own.width) * own.height);
    multiplications_ += own.multiplications();
  }
  own_supernodes_ = supernodes_.count();
  border_ = static_cast<PetscInt>(path.front()->border.size());
  supernodes_.add(locals(path.front()->border), border_);
  const std::size_t end = starts_.back() + static_cast<std::size_t>(border_) * border_;
  for (const Supernode& piece : std::span(supernodes_.nodes).subspan(own_supernodes_))
    starts_.push_back(starts_.back() + static_cast<std::size_t>(piece.width) * (border_ + 1));
  starts_.back() = end;
  link();
}

void Analysis::add_fronts(const Mapping& mapping, std::span<const Part* const> path) {
  const int rank = petsc::rank(group_);
  for (std::size_t level = path.size() - 1; level > 0; --level) {
    const Part& part = *path[level];
    SharedFront& front = fronts_.emplace_front(fronts_.empty() ? group_ : fronts_.front().comm, part, rank);
    front.rows.resize(part.pivots);
    std::iota(front.rows.begin(), front.rows.end(), ranges_[level].start);
    std::ranges::copy(locals(part.border), std::back_inserter(front.rows));
    const auto& [rows, columns] = front.context.grid;
    front.start = starts_.front();
    starts_.front() += static_cast<std::size_t>(rows.count(part.size())) * columns.count(part.size());
    add_parcels(*path[level - 1], *path[level - 1], part, rank, front.of_child);
    for (const std::size_t k : part.children)
      add_parcels(mapping.parts()[k], part, mapping.parts()[k], rank, front.of_front);
  }
  // A rank that is alone must still take part in the split by which the others of its front go on.
  if (path.size() > 1 && path[1]->ranks > 2) const petsc::SubComm alone(fronts_.front().comm, rank);
}

PetscInt Analysis::local(PetscInt row) const {
  const Pivots& range = std::ranges::upper_bound(ranges_, row, {}, &Pivots::first)[-1];
  return range.start + row - range.first;
}

std::vector<PetscInt> Analysis::locals(std::span<const PetscInt> rows) const {
  std::vector<PetscInt> numbers(rows.size());
  std::ranges::transform(rows, numbers.begin(), [&](PetscInt row) { return local(row); });
  return numbers;
}

void Analysis::sum_shared(std::span<double> values) const {
  const std::size_t each = values.size() / std::max<PetscInt>(n(), 1);
  for (std::size_t k = 0; k < fronts_.size(); ++k)
    petsc::sum_in_place(fronts_[k].comm, values.subspan(each * ranges_[k + 1].start, each * ranges_[k + 1].count));
}

void Analysis::link() {
  const PetscInt count = supernodes_.count();
  node_of_.resize(n());
  for (PetscInt k = 0; k < count; ++k) {
    for (const PetscInt row : supernodes_.rows(k).first(supernodes_.nodes[k].width)) node_of_[row] = k;
  }
  up_.resize(count);
  down_.resize(count);
  for (PetscInt k = 0; k < own_supernodes_; ++k) {
    const auto own = supernodes_.rows(k);
    for (PetscInt begin = supernodes_.nodes[k].width, end = begin; begin < std::ssize(own); begin = end) {
      while (end < std::ssize(own) && node_of_[own[end]] == node_of_[own[begin]]) ++end;
      const Link found{k, node_of_[own[begin]], begin, end};
      up_[k].push_back(found);
      down_[found.target].push_back(found);
    }
  }
}

std::size_t Analysis::place(PetscInt row, PetscInt column) const {
  const auto [pivot, other] = std::minmax(row, column);
  const auto level = std::ranges::upper_bound(ranges_, pivot, {}, &Pivots::start) - ranges_.begin() - 1;
  if (level == 0) {
    const PetscInt node = node_of_[pivot];
    const auto rows = supernodes_.rows(node);
    return start(node, row < column ? 1 : 0) + (pivot - rows.front()) * rows.size() + petsc::position(rows, other);
  }
  const SharedFront& front = fronts_[level - 1];
  const auto& [rows, columns] = front.context.grid;
  return front.start + rows.count(petsc::position(front.rows, row)) +
         static_cast<std::size_t>(rows.count(front.size())) * columns.count(petsc::position(front.rows, column));
}

Analysis::Schedule Analysis::schedule(int threads) const {
  if (threads == 1) return {{{0, supernodes_.count()}}, {}};
  std::vector<double> work(own_supernodes_);
  work.resize(supernodes_.count(), std::numeric_limits<double>::infinity());
  for (PetscInt k = 0; k < own_supernodes_; ++k) {
    work[k] += supernodes_.nodes[k].multiplications();
    if (!links_up(k).empty()) work[links_up(k).front().target] += work[k];
  }
  const double limit = greatest_subtree * multiplications_ / threads;
  Schedule schedule;
  for (PetscInt k = 0, begin = 0; k < supernodes_.count(); ++k) {
    if (work[k] <= limit && !links_up(k).empty() && work[links_up(k).front().target] <= limit) continue;
    work[k] > limit ? schedule.top.push_back(k) : schedule.subtrees.push_back({begin, k + 1});
    begin = k + 1;
  }
  return schedule;
}

}  // namespace ldm::factor
