#include "tile/atoms.hpp"

#include <numeric>

#include "tile/builder.hpp"

namespace ldm::tile {
namespace {

/// One rank's part of the squared norm of a block.
struct BlockShare {
  PetscInt atom;
  PetscInt other;
  double squared;
};

/// The squared norms of the blocks in the rows of one atom at a time, on one thread.
class alignas(64) BlockRow {
 public:
  BlockRow(const Atoms& atoms, const Space& space, const FullRows& rows, std::vector<BlockShare> elsewhere)
      : atoms_(atoms), space_(space), rows_(rows), elsewhere_(std::move(elsewhere)) {}

  BlockRow& load(PetscInt atom) {
    if (std::exchange(atom_, atom) == atom) return *this;
    blocks_.clear();
    place_ = 0;
    const PetscInt end = std::min(atoms_.end(atom), space_.rows().end());
    for (PetscInt row = std::max(atoms_.begin(atom), space_.rows().begin()); row < end; row += side - row % side) {
      const PetscInt top = row / side * side;
      for (const Slot& slot : rows_.row(row / side)) add(slot, row - top, std::min<PetscInt>(end - top, side));
    }
    if (end == atoms_.end(atom) && space_.rows().owns(atoms_.begin(atom))) return *this;
    for (const BlockShare& share : elsewhere_) {
      if (share.atom == atom) add(share.other, share.squared);
    }
    return *this;
  }

  /// Those of the atom loaded that are not zero, by ascending other atom.
  [[nodiscard]] std::span<const BlockShare> blocks() const { return blocks_; }
  [[nodiscard]] double squared(PetscInt other) { return seek(other) ? blocks_[place_].squared : 0; }

 private:
  /// Moves to where the block is or would be, and says which. Atoms come in ascending runs, so it is seldom far.
  bool seek(PetscInt other) {
    while (place_ > 0 && blocks_[place_ - 1].other >= other) --place_;
    while (place_ < std::ssize(blocks_) && blocks_[place_].other < other) ++place_;
    return place_ < std::ssize(blocks_) && blocks_[place_].other == other;
  }

  void add(PetscInt other, double squared) {
    if (squared == 0) return;
    if (!seek(other)) blocks_.insert(blocks_.begin() + place_, {atom_, other, 0});
    blocks_[place_].squared += squared;
  }

  void add(const Slot& slot, PetscInt first, PetscInt last) {
    std::array<double, side> columns{};
    const Tile& tile = *slot.tile;
    for (PetscInt i = first; i < last; ++i) {
      for (int j = 0; j < side; ++j) columns[j] += std::pow(slot.transposed ? tile(j, i) : tile(i, j), 2);
    }
    for (int j = 0; j < side; ++j) add(atoms_.of(slot.column * side + j), columns[j]);
  }

  const Atoms& atoms_;
  const Space& space_;
  const FullRows& rows_;
  std::vector<BlockShare> elsewhere_;
  PetscInt atom_ = -1;
  std::vector<BlockShare> blocks_;
  std::ptrdiff_t place_ = 0;
};

/// Collective: one for each thread. A rank's first and last atom may have rows on others.
std::vector<BlockRow> block_rows(const Atoms& atoms, const Space& space, const FullRows& rows) {
  const petsc::Ownership& own = space.rows();
  BlockRow row(atoms, space, rows, {});
  if (petsc::size(own.comm()) == 1) return std::vector(space.threads(), row);
  std::map<int, std::vector<BlockShare>> outgoing;
  const auto send = [&](PetscInt atom) {
    const auto blocks = row.load(atom).blocks();
    for (int rank = own.owner(atoms.begin(atom)); rank <= own.owner(atoms.end(atom) - 1); ++rank) {
      if (rank != petsc::rank(own.comm())) std::ranges::copy(blocks, std::back_inserter(outgoing[rank]));
    }
  };
  if (own.local() > 0) send(atoms.of(own.begin()));
  if (own.local() > 0 && atoms.of(own.end() - 1) != atoms.of(own.begin())) send(atoms.of(own.end() - 1));
  return std::vector(space.threads(), BlockRow(atoms, space, rows, petsc::exchange(own.comm(), outgoing)));
}

}  // namespace

Atoms::Atoms(const Space& space, std::span<const PetscInt> sizes) {
  for (PetscInt sector = 0; sector < space.sectors(); ++sector) {
    for (const PetscInt size : sizes) {
      atom_of_.insert(atom_of_.end(), size, count());
      starts_.push_back(starts_.back() + size);
    }
  }
  atom_of_.resize(static_cast<std::size_t>(space.tile_rows().total()) * side, count() - 1);
}

double Atoms::norm_between(const Matrix& a) const {
  const Space& space = a.space();
  const FullRows full(a);
  std::vector<BlockRow> norms = block_rows(*this, space, full);
  const RowRuns runs(space, a.stored());
  std::vector<double> parts(runs.size());
  runs.for_each([&](std::size_t run, PetscInt first, PetscInt last, int thread) {
    for (PetscInt atom = of(first * side); atom <= of(last * side - 1); ++atom) {
      if (begin(atom) < first * side) continue;  // It is counted where it begins.
      double sum = 0;
      for (const BlockShare& block : norms[thread].load(atom).blocks())
        sum += block.other == atom ? 0 : std::sqrt(block.squared);
      parts[run] += space.weight(begin(atom)) * sum;
    }
  });
  // The real form of a block has sqrt(2) times its norm, and a trace counts it twice.
  return std::sqrt(space.multiplicity()) * petsc::sum(space.comm(), std::accumulate(parts.begin(), parts.end(), 0.0));
}

Matrix Atoms::shrink(const Matrix& a, double threshold, const Pattern& support) const {
  if (support) return shrink(support.restricted(a), threshold, {});
  const Space& space = a.space();
  const double limit = std::sqrt(space.multiplicity()) * threshold;
  const FullRows full(a);
  std::vector<BlockRow> norms = block_rows(*this, space, full);
  // Of two ranks that share a pair of mirror images only one makes it, since they would round the norm of a block
  // differently.
  Builder builder(a.space(), Shape::symmetric, 0, Border::shared);
  return builder.build(a.stored(), [&](PetscInt row, std::vector<Slot>& slots, int thread) {
    for (const Slot& slot : a.row(row)) {
      if (builder.wants(row, slot.column))
        slots.push_back({&(*builder.storage(thread).take() = *slot.tile), 0, slot.column});
    }
    const PetscInt top = row * side;
    for (PetscInt atom = of(top); atom <= of(top + side - 1); ++atom) {
      BlockRow& blocks = norms[thread].load(atom);
      for (const Slot& slot : slots) {
        std::array<double, side> factors{};
        for (int j = 0; j < side; ++j) {
          const PetscInt other = of(slot.column * side + j);
          const double squared = blocks.squared(other);
          factors[j] = other == atom ? 1 : squared > limit * limit ? 1 - limit / std::sqrt(squared) : 0;
        }
        for (PetscInt i = std::max(begin(atom), top); i < std::min(end(atom), top + side); ++i) {
          for (int j = 0; j < side; ++j) (*slot.tile)(i - top, j) *= factors[j];
        }
      }
    }
    for (Slot& slot : slots) slot.norm = std::sqrt(kernels().dot(*slot.tile, *slot.tile));
  });
}

}  // namespace ldm::tile
