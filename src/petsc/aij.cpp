#include "petsc/aij.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <limits>
#include <memory>
#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/threads.hpp"

static_assert(std::is_same_v<PetscScalar, double>, "ldm needs a PETSc built for real double precision");

namespace ldm::petsc {

Ownership::Ownership(MPI_Comm comm, PetscInt local_rows) : comm_(comm), rank_(rank(comm)), starts_(size(comm) + 1) {
  check_mpi(MPI_Allgather(&local_rows, 1, MPIU_INT, starts_.data() + 1, 1, MPIU_INT, comm));
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

Ownership Ownership::even(MPI_Comm comm, PetscInt rows, int group) {
  return {comm, group * (rows / group / size(comm) + (rank(comm) < rows / group % size(comm) ? 1 : 0))};
}

Ownership Ownership::of(Mat matrix) {
  PetscInt local_rows = 0;
  check(MatGetLocalSize(matrix, &local_rows, nullptr));
  return {comm_of(matrix), local_rows};
}

int Ownership::owner(PetscInt row) const {
  return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), row) - starts_.begin()) - 1;
}

namespace {

struct Arrays {
  LocalRows own;
  LocalRows other;
};

/// Only advice, which a kernel may refuse.
template <class T>
void use_huge_pages([[maybe_unused]] std::vector<T>& values, [[maybe_unused]] int threads) {
#if defined(MADV_HUGEPAGE) && defined(MADV_POPULATE_WRITE)
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  void* start = values.data();
  std::size_t bytes = values.capacity() * sizeof(T);
  if (std::align(huge_page, huge_page, start, bytes) == nullptr) return;
  madvise(start, bytes / huge_page * huge_page, MADV_HUGEPAGE);
  if (threads == 1) return;
  parallel_for(threads, bytes / huge_page, [&](std::size_t page, int) {
    madvise(static_cast<std::byte*>(start) + page * huge_page, huge_page, MADV_POPULATE_WRITE);
  });
#endif
}

void refuse_overflow(MPI_Comm comm, std::size_t entries) {
  if (any(comm, entries > static_cast<std::size_t>(std::numeric_limits<PetscInt>::max()))) {
    throw run_error("one rank holds more entries than PetscInt can count; use more ranks, or a 64-bit-index PETSc");
  }
}

void keep_alive(Mat matrix, std::unique_ptr<Arrays> arrays) {
  Owned<PetscContainer> container;
  check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
  check(PetscContainerSetPointer(container, arrays.release()));
#if PETSC_VERSION_GE(3, 23, 0)
  check(PetscContainerSetCtxDestroy(container, [](auto address) {
    delete *reinterpret_cast<Arrays**>(address);
    return PetscErrorCode{};
  }));
#else
  check(PetscContainerSetUserDestroy(container, [](void* pointer) {
    delete static_cast<Arrays*>(pointer);
    return PetscErrorCode{};
  }));
#endif
  check(PetscObjectCompose(reinterpret_cast<PetscObject>(matrix), "ldm_arrays",
                           reinterpret_cast<PetscObject>(container.get())));
}

}  // namespace

void LocalRows::reserve(std::size_t entries, int threads) {
  columns.reserve(entries);
  values.reserve(entries);
  use_huge_pages(columns, threads);
  use_huge_pages(values, threads);
}

Owned<Mat> adopt_aij(MPI_Comm comm, LocalRows own, LocalRows other) {
  refuse_overflow(comm, own.columns.size() + other.columns.size());
  const PetscInt rows = own.count();
  auto arrays = std::make_unique<Arrays>(Arrays{std::move(own), std::move(other)});
  auto& [a, b] = *arrays;
  Owned<Mat> matrix;
  if (size(comm) == 1) {
    check(
        MatCreateSeqAIJWithArrays(comm, rows, rows, a.offsets.data(), a.columns.data(), a.values.data(), matrix.out()));
  } else {
    check(MatCreateMPIAIJWithSplitArrays(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, a.offsets.data(),
                                         a.columns.data(), a.values.data(), b.offsets.data(), b.columns.data(),
                                         b.values.data(), matrix.out()));
  }
  keep_alive(matrix, std::move(arrays));
  return matrix;
}

Owned<Mat> make_aij(MPI_Comm comm, LocalRows rows) {
  refuse_overflow(comm, rows.columns.size());
  if (size(comm) == 1) return adopt_aij(comm, std::move(rows), {});

  // The entries in this rank's own columns are compacted in place.
  const PetscInt first = sum_below(comm, rows.count());
  const auto is_other = [&](PetscInt column) { return column < first || column >= first + rows.count(); };
  LocalRows other;
  other.reserve(std::ranges::count_if(rows.columns, is_other));
  PetscInt kept = 0;
  for (PetscInt row = 0, k = 0; row < rows.count(); ++row) {
    for (; k < rows.offsets[row + 1]; ++k) {
      if (is_other(rows.columns[k])) {
        other.add(rows.columns[k], rows.values[k]);
      } else {
        rows.columns[kept] = rows.columns[k] - first;
        rows.values[kept++] = rows.values[k];
      }
    }
    rows.offsets[row + 1] = kept;
    other.end_row();
  }
  rows.columns.resize(kept);
  rows.values.resize(kept);
  return adopt_aij(comm, std::move(rows), std::move(other));
}

LocalRows route(const Ownership& ownership, std::vector<Entry> entries) {
  std::map<int, std::vector<Entry>> outgoing;
  std::erase_if(entries, [&](const Entry& entry) {
    if (ownership.owns(entry.row)) return false;
    outgoing[ownership.owner(entry.row)].push_back(entry);
    return true;
  });
  std::vector<Entry> arrived = exchange(ownership.comm(), outgoing);
  outgoing.clear();

  std::vector<std::size_t> ends(ownership.local() + 1);
  for (const auto* list : {&entries, &arrived}) {
    for (const Entry& entry : *list) ++ends[entry.row - ownership.begin() + 1];
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<std::pair<PetscInt, double>> by_row(ends.back());
  for (auto* list : {&entries, &arrived}) {
    for (const Entry& entry : *list) by_row[ends[entry.row - ownership.begin()]++] = {entry.column, entry.value};
    *list = std::vector<Entry>();
  }

  LocalRows rows;
  rows.reserve(by_row.size());
  auto first = by_row.begin();
  for (PetscInt row = 0; row < ownership.local(); ++row) {
    const auto last = by_row.begin() + static_cast<std::ptrdiff_t>(ends[row]);
    if (!std::is_sorted(first, last)) std::sort(first, last);
    for (auto entry = first; entry != last; ++entry) {
      if (entry != first && entry->first == rows.columns.back()) {
        rows.values.back() += entry->second;
      } else {
        rows.add(entry->first, entry->second);
      }
    }
    rows.end_row();
    first = last;
  }
  return rows;
}

void for_each_row(Mat matrix, const RowVisitor& visit) {
  PetscInt begin = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(matrix, &begin, &end));
  for (PetscInt row = begin; row < end; ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    check(MatGetRow(matrix, row, &count, &columns, &values));
    try {
      visit(row, {columns, static_cast<std::size_t>(count)}, {values, static_cast<std::size_t>(count)});
    } catch (...) {
      check(MatRestoreRow(matrix, row, &count, &columns, &values));
      throw;
    }
    check(MatRestoreRow(matrix, row, &count, &columns, &values));
  }
}

}  // namespace ldm::petsc
