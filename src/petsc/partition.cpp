#include "petsc/redistribute.hpp"

#include <cstdlib>

#include "petsc/comm.hpp"
#include "petsc/metis_guard.hpp"

namespace ldm::petsc {
namespace {

/// Null if there is none.
MatPartitioningType partitioner() {
#if defined(PETSC_HAVE_PARMETIS)
  return MATPARTITIONINGPARMETIS;
#elif defined(PETSC_HAVE_PTSCOTCH)
  // PETSc hands its arrays over as they are, and Debian links its 64-bit build to a PT-Scotch with 32-bit integers.
  // A static PT-Scotch cannot be asked, and is trusted.
  void* symbol = nullptr;
  check(PetscDLSym(nullptr, "SCOTCH_numSizeof", &symbol));
  const bool widths_agree = symbol == nullptr || reinterpret_cast<int (*)()>(symbol)() == sizeof(PetscInt);
  return widths_agree ? MATPARTITIONINGPTSCOTCH : nullptr;
#else
  return nullptr;
#endif
}

Owned<Mat> graph_of(const Ownership& ownership, const LocalRows& rows) {
  std::vector<Entry> edges;
  edges.reserve(rows.columns.size());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (PetscInt k = rows.offsets[i]; k < rows.offsets[i + 1]; ++k) {
      if (rows.columns[k] <= ownership.begin() + i) continue;
      edges.push_back({ownership.begin() + i, rows.columns[k], 1});
      edges.push_back({rows.columns[k], ownership.begin() + i, 1});
    }
  }
  return make_aij(ownership.comm(), route(ownership, std::move(edges)));
}

}  // namespace

bool can_partition() { return partitioner() != nullptr; }

Partition partition(const Ownership& ownership, const LocalRows& rows) {
  const Owned<Mat> graph = graph_of(ownership, rows);
  Owned<MatPartitioning> partitioning;
  Owned<IS> parts;
  Owned<IS> numbering;
  check(MatPartitioningCreate(ownership.comm(), partitioning.out()));
  check(MatPartitioningSetAdjacency(partitioning, graph));
  check(MatPartitioningSetType(partitioning, partitioner()));
  // PT-Scotch's random numbers would else go on from its last call, and a second solve would differ from the first.
  void* reset = nullptr;
  check(PetscDLSym(nullptr, "SCOTCH_randomReset", &reset));
  if (reset != nullptr) reinterpret_cast<void (*)()>(reset)();
  // It would also start a thread on every core of every rank, and their races make the parts differ from run to run.
  setenv("SCOTCH_PTHREAD_NUMBER", "1", 0);
  {
    const MetisGuard guard;
    check(MatPartitioningApply(partitioning, parts.out()));
  }
  check(ISPartitioningToNumbering(parts, numbering.out()));
  std::vector<PetscInt> counts(size(ownership.comm()));
  check(ISPartitioningCount(parts, static_cast<PetscInt>(counts.size()), counts.data()));

  const PetscInt* indices = nullptr;
  check(ISGetIndices(numbering, &indices));
  Partition result{{indices, indices + ownership.local()}, counts[rank(ownership.comm())]};
  check(ISRestoreIndices(numbering, &indices));
  return result;
}

}  // namespace ldm::petsc
