#pragma once

#include <petscmat.h>

#include <functional>
#include <span>
#include <vector>

#include "ldm/owned.hpp"

namespace ldm::petsc {

/// Consecutive blocks of rows, one a rank.
class Ownership {
 public:
  /// Collective: this rank owns `local_rows` rows.
  Ownership(MPI_Comm comm, PetscInt local_rows);
  /// As even as can be, while each `group` of rows, such as the two of a complex one, stays on one rank.
  static Ownership even(MPI_Comm comm, PetscInt rows, int group = 1);
  static Ownership of(Mat matrix);

  [[nodiscard]] MPI_Comm comm() const { return comm_; }
  [[nodiscard]] PetscInt total() const { return starts_.back(); }
  [[nodiscard]] PetscInt begin() const { return starts_[rank_]; }
  [[nodiscard]] PetscInt end() const { return starts_[rank_ + 1]; }
  [[nodiscard]] PetscInt local() const { return end() - begin(); }
  [[nodiscard]] bool owns(PetscInt row) const { return row >= begin() && row < end(); }
  [[nodiscard]] PetscInt begin_of(int rank) const { return starts_[rank]; }
  [[nodiscard]] int owner(PetscInt row) const;
  [[nodiscard]] bool same_split(const Ownership& other) const { return starts_ == other.starts_; }

 private:
  MPI_Comm comm_;
  int rank_;
  std::vector<PetscInt> starts_;
};

/// One rank's consecutive rows in CSR form. Columns are global and ascend within a row.
struct LocalRows {
  std::vector<PetscInt> offsets{0};
  std::vector<PetscInt> columns;
  std::vector<double> values;

  [[nodiscard]] PetscInt count() const { return static_cast<PetscInt>(offsets.size()) - 1; }
  void add(PetscInt column, double value) {
    columns.push_back(column);
    values.push_back(value);
  }
  /// Room for this many entries, in huge pages if it is large: page faults cost more than filling it does.
  /// With several threads, they fault the pages in now.
  void reserve(std::size_t entries, int threads = 1);
  /// A count past PetscInt wraps here, and make_aij refuses it.
  void end_row() { offsets.push_back(static_cast<PetscInt>(columns.size())); }
};

struct Entry {
  PetscInt row;
  PetscInt column;
  double value;
};

/// A square AIJ matrix that takes over the arrays, without a copy. Its columns are split like its rows.
/// `own` has the columns inside this rank's range, counted from its start; `other` has the rest, with global numbers.
Owned<Mat> adopt_aij(MPI_Comm comm, LocalRows own, LocalRows other);

/// A square AIJ matrix from each rank's rows, in rank order.
Owned<Mat> make_aij(MPI_Comm comm, LocalRows rows);

/// Sends entries from any rank to the owners of their rows, and returns this rank's. Repeats are summed.
LocalRows route(const Ownership& ownership, std::vector<Entry> entries);

using RowVisitor = std::function<void(PetscInt row, std::span<const PetscInt> columns, std::span<const double> values)>;

/// Visits this rank's rows in order. Rows and columns are global, and columns ascend.
void for_each_row(Mat matrix, const RowVisitor& visit);

}  // namespace ldm::petsc
