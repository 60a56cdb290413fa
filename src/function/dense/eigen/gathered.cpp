#include "function/dense/eigen/gathered.hpp"

#include <slepcds.h>

#include <optional>

#include "function/dense/eigen/lapack.hpp"
#include "function/dense/eigen/outer_sum.hpp"
#include "function/dense/eigen/overlap.hpp"
#include "function/dense/eigen/reflectors.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/star_forest.hpp"

namespace ldm::function::eigen {
namespace {

using petsc::check;
using tile::Matrix;
using tile::side;

constexpr int root = 0;

/// One of the solver's n by n arrays, for as long as this lives.
class SolverArray : public View {
 public:
  SolverArray(DS solver, DSMatType which, PetscInt n) : View(packed(nullptr, n, n)), solver_(solver), which_(which) {
    check(DSGetArray(solver, which, &data));
  }
  ~SolverArray() { static_cast<void>(DSRestoreArray(solver_, which_, &data)); }
  SolverArray(const SolverArray&) = delete;
  SolverArray& operator=(const SolverArray&) = delete;

 private:
  DS solver_;
  DSMatType which_;
};

/// Consecutive columns of a whole, packed matrix for each rank, as MPI's collectives take them.
struct Shares {
  template <class FirstColumn>
  Shares(MPI_Comm communicator, View matrix, FirstColumn first_column_of)
      : comm(communicator), whole(matrix), column(static_cast<int>(matrix.rows), MPI_DOUBLE) {
    for (int other = 0; other < petsc::size(comm); ++other) {
      starts.push_back(static_cast<int>(first_column_of(other)));
      counts.push_back(static_cast<int>(first_column_of(other + 1)) - starts.back());
    }
  }

  [[nodiscard]] View own() const { return whole.block(0, starts[rank], whole.rows, counts[rank]); }
  [[nodiscard]] void* own_unless_root() const { return rank == root ? MPI_IN_PLACE : own().data; }

  void gather() const {
    petsc::check_mpi(MPI_Gatherv(own_unless_root(), counts[rank], column, whole.data, counts.data(), starts.data(),
                                 column, root, comm));
  }
  void scatter() const {
    petsc::check_mpi(MPI_Scatterv(whole.data, counts.data(), starts.data(), column, own_unless_root(), counts[rank],
                                  column, root, comm));
  }
  void gather_on_all() const {
    petsc::check_mpi(MPI_Allgatherv(MPI_IN_PLACE, 0, column, whole.data, counts.data(), starts.data(), column, comm));
  }

  MPI_Comm comm;
  int rank = petsc::rank(comm);
  View whole;
  petsc::Contiguous column;
  std::vector<int> starts;
  std::vector<int> counts;
};

/// Gives the root the lower triangle. A row of tiles from the diagonal on is a column from the diagonal down.
void gather_lower(const Matrix& a, View whole) {
  const tile::Space& space = a.space();
  const Shares shares(space.comm(), whole, [&](int rank) { return space.rows().begin_of(rank); });
  set_zero(shares.own());
  tile::for_each_tile(a, [&](PetscInt row, const tile::Slot& slot) {
    const View entries{slot.tile->values, space.height(slot.column), space.height(row), side};
    copy(entries, whole.block(slot.column * side, row * side, entries.rows, entries.columns));
  });
  shares.gather();
}

void broadcast(MPI_Comm comm, View whole) {
  const petsc::Contiguous column(static_cast<int>(whole.rows), MPI_DOUBLE);
  petsc::check_mpi(MPI_Bcast(whole.data, static_cast<int>(whole.columns), column, root, comm));
}

/// S = L L^T, L^-1 H L^-T = Q T Q^T and T = Z diag(values) Z^T, so that C = L^-T Q Z.
///
/// One rank does what cannot be shared. Were all to do it, they would compete for the memory's bandwidth, and nodes
/// that round differently would get reflectors and vectors that do not go together.
class Gathered final : public Eigenpairs {
 public:
  Gathered(const Matrix& h, const Matrix* s) : space_(h.space()), values_(n_), tau_(n_) {
    if (s != nullptr) factorize(*s);
    petsc::collectively(comm_, [&] {
      check(DSCreate(PETSC_COMM_SELF, solver_.out()));
      check(DSSetType(solver_, DSHEP));
      check(DSAllocate(solver_, n_));
    });
    gather_lower(h, SolverArray(solver_, DS_MAT_A, n_));
    petsc::collectively(comm_, [&] {
      if (is_root_) diagonalize();
    });
    broadcast(comm_, packed(values_.data(), n_, 1));
  }

  [[nodiscard]] const std::vector<double>& values() const override { return values_; }

  Matrix sum(std::span<const double> weights) override {
    const auto count = static_cast<PetscInt>(weights.size());
    const SolverArray vectors(solver_, DS_MAT_Q, n_);
    if (count > transformed_) transform_back(vectors.column_range(transformed_, count));
    const View used = vectors.column_range(0, count);
    return outer_sum(space_, used.row_range(space_.rows().begin(), space_.rows().end()), weights,
                     [&](const Panel& panel) { return used.row_range(panel.begin, panel.end); });
  }

 private:
  void factorize(const Matrix& s) {
    petsc::collectively(comm_, [&] { factor_.emplace(n_, n_); });
    const View l = *factor_;
    gather_lower(s, l);
    const auto solve = [&](std::span<double> x) {
      trsv(l, Op::plain, x);
      trsv(l, Op::transposed, x);
    };
    double estimate = 0;
    if (is_root_) estimate = potrf(l) ? inverse_norm(n_, solve) : std::numeric_limits<double>::infinity();
    require_usable_overlap(s, estimate, [&] { return Gathered(s, nullptr).values(); });
  }

  /// SLEPc gets T and not the full matrix, of which it would form Q, at the cost of transforming every vector.
  void diagonalize() {
    {
      const SolverArray a(solver_, DS_MAT_A, n_);
      if (factor_) sygst(a, *factor_);
      double* t = nullptr;
      check(DSGetArrayReal(solver_, DS_MAT_T, &t));
      sytrd(a, t, t + n_, tau_.data());
      check(DSRestoreArrayReal(solver_, DS_MAT_T, &t));
    }
    constexpr PetscInt divide_and_conquer = 2;
    check(DSSetMethod(solver_, divide_and_conquer));
    check(DSSetCompact(solver_, PETSC_TRUE));  // It then leaves A, and the reflectors there, alone.
    check(DSSetDimensions(solver_, n_, 0, 0));
    check(DSSetState(solver_, DS_STATE_INTERMEDIATE));
    check(DSSolve(solver_, values_.data(), nullptr));
  }

  /// Turns the next columns of Z, which the root has, into those of C on every rank.
  void transform_back(View z) {
    const SolverArray reflectors(solver_, DS_MAT_A, n_);
    if (transformed_ == 0) {
      broadcast(comm_, reflectors);
      broadcast(comm_, packed(tau_.data(), n_, 1));
      if (factor_) broadcast(comm_, *factor_);
    }
    const Shares shares(comm_, z, [&](int rank) { return std::int64_t{z.columns} * rank / petsc::size(comm_); });
    shares.scatter();
    apply_reflectors(reflectors, tau_, shares.own());
    if (factor_) trsm(Side::left, *factor_, Op::transposed, shares.own());
    shares.gather_on_all();
    transformed_ += z.columns;
  }

  tile::Space& space_;
  MPI_Comm comm_ = space_.comm();
  PetscInt n_ = space_.n();
  bool is_root_ = petsc::rank(comm_) == root;
  std::vector<double> values_;
  std::vector<double> tau_;
  std::optional<Array> factor_;
  Owned<DS> solver_;
  PetscInt transformed_ = 0;
};

}  // namespace

std::unique_ptr<Eigenpairs> solve_gathered(const Matrix& h, const Matrix* s) {
  return std::make_unique<Gathered>(h, s);
}

}  // namespace ldm::function::eigen
