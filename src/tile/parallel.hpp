#pragma once

#include <valarray>

#include "petsc/comm.hpp"
#include "petsc/threads.hpp"
#include "tile/space.hpp"

/// Loops over this rank's tile rows on the space's threads. Their bodies must not call MPI or PETSc, and may throw.
/// `tiles` is about how many tiles the whole loop touches on this rank, such as Matrix::stored().
namespace ldm::tile {

/// A thread is woken in about 10 microseconds, and passes over this many tiles in ten times that.
inline constexpr std::size_t least_tiles_per_thread = 2048;

/// How many threads are worth starting. Those of a loop are numbered below this, and below Space::threads().
inline int threads_for(const Space& space, std::size_t tiles) {
  return static_cast<int>(std::clamp<std::size_t>(tiles / least_tiles_per_thread, 1, space.threads()));
}

/// This rank's tile rows in runs of consecutive ones, which do not depend on the number of threads.
class RowRuns {
 public:
  RowRuns(const Space& space, std::size_t tiles)
      : first_(space.tile_rows().begin()), last_(space.tile_rows().end()), threads_(threads_for(space, tiles)) {
    const auto rows = static_cast<std::size_t>(last_ - first_);
    length_ = static_cast<PetscInt>(std::min(rows, rows * least_tiles_per_thread / 2 / (tiles + 1)) + 1);
  }

  [[nodiscard]] std::size_t size() const { return (last_ - first_ + length_ - 1) / length_; }

  /// Calls body(run, begin, end, thread) for each.
  template <class Body>
  void for_each(Body&& body) const {
    petsc::parallel_for(threads_, size(), [&](std::size_t run, int thread) {
      const PetscInt begin = first_ + static_cast<PetscInt>(run) * length_;
      body(run, begin, std::min(begin + length_, last_), thread);
    });
  }

  /// Adds what body(run, begin, end) returns for each to `total`, in order: the same to the bit on any number of
  /// threads.
  template <class Total, class Body>
  [[nodiscard]] Total sum(Total total, Body&& body) const {
    std::vector<Total> parts(size(), total);
    for_each([&](std::size_t run, PetscInt begin, PetscInt end, int) { parts[run] = body(run, begin, end); });
    for (const Total& part : parts) total += part;
    return total;
  }

 private:
  PetscInt first_;
  PetscInt last_;
  PetscInt length_ = 1;
  int threads_;
};

/// Calls body(tile_row, thread) for each of this rank's tile rows.
template <class Body>
void for_each_row(const Space& space, std::size_t tiles, Body&& body) {
  RowRuns(space, tiles).for_each([&](std::size_t, PetscInt begin, PetscInt end, int thread) {
    for (PetscInt row = begin; row < end; ++row) body(row, thread);
  });
}

/// Calls body(begin, end, thread) for ranges that cover `count` items, each of which is about a tile's work.
template <class Body>
void for_each_range(const Space& space, std::size_t count, Body&& body) {
  constexpr std::size_t length = least_tiles_per_thread / 2;
  petsc::parallel_for(threads_for(space, count), (count + length - 1) / length, [&](std::size_t task, int thread) {
    body(task * length, std::min(count, (task + 1) * length), thread);
  });
}

/// Collective: `count` sums, to which body(tile_row, sums) adds. They are the same to the bit on any number of threads.
template <class Body>
std::vector<double> sum_over_rows(const Space& space, std::size_t tiles, std::size_t count, Body&& body) {
  auto total = RowRuns(space, tiles).sum(std::valarray<double>(count), [&](std::size_t, PetscInt begin, PetscInt end) {
    std::valarray<double> sums(count);
    for (PetscInt row = begin; row < end; ++row) body(row, std::span(&sums[0], count));
    return sums;
  });
  petsc::sum_in_place(space.comm(), {&total[0], count});
  return {std::begin(total), std::end(total)};
}

}  // namespace ldm::tile
