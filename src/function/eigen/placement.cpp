// Where an Eigensystem is computed, and whether it can be.

#include "function/eigen/cost.hpp"
#include "function/eigen/scalapack.hpp"
#include "function/eigensystem.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/memory.hpp"

namespace ldm::function {
namespace {

using eigen::Memory;
using Placement = Eigensystem::Placement;

/// A smaller matrix is gathered in under 55 MB and half a second, and iterations must not pay for a look at the memory.
constexpr PetscInt least_distributed_size = 1024;
/// ScaLAPACK counts a workspace of up to twice a rank's entries in a BLAS integer.
constexpr PetscInt most_entries_per_rank = 1'000'000'000;

bool may_distribute(const tile::Space& space) {
  return eigen::has_scalapack && space.n() >= least_distributed_size && petsc::size(space.comm()) > 1;
}

/// What the ranks have, and what the caller takes of it. Making one is collective.
class Room {
 public:
  Room(const tile::Space& space, double full_matrices, double shared_matrices)
      : n_(space.n()),
        rows_(petsc::max(space.comm(), space.rows().local())),
        solver_rows_(std::max(rows_, eigen::scalapack_rows(n_, petsc::size(space.comm())))),
        available_(petsc::available_bytes_per_rank(space.comm())),
        addresses_(petsc::free_address_space(space.comm())),
        taken_(sizeof(double) * static_cast<double>(n_) *
               (full_matrices * static_cast<double>(n_) + shared_matrices * static_cast<double>(rows_))) {}

  [[nodiscard]] double needed(Placement placement) const {
    return memory(placement).resident + memory(placement).blas + taken_;
  }

  [[nodiscard]] std::optional<std::string> obstacle(Placement placement) const {
    if (needed(placement) > available_) return fmt::format("a rank has {:.3g} GB", available_ / 1e9);
    if (const double mapped = needed(placement) + memory(placement).untouched; mapped > addresses_) {
      return fmt::format("maps {:.3g} GB, of which ulimit -v allows {:.3g}", mapped / 1e9, addresses_ / 1e9);
    }
    if (placement == Placement::gathered && n_ > Eigensystem::largest_size) {
      return fmt::format("one rank ends at n = {}", Eigensystem::largest_size);
    }
    if (solver_rows_ > most_entries_per_rank / n_) {
      return fmt::format("ScaLAPACK ends at {} rows a rank", most_entries_per_rank / n_);
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] Memory memory(Placement placement) const {
    return placement == Placement::gathered ? eigen::gathered_memory(n_) : eigen::distributed_memory(n_, solver_rows_);
  }

  PetscInt n_;
  PetscInt rows_;
  PetscInt solver_rows_;
  double available_;
  double addresses_;
  double taken_;
};

/// Threads speed up LAPACK, but not ScaLAPACK's QR iteration.
Placement choose(const tile::Space& space, bool generalized, int threads) {
  if (!may_distribute(space)) return Placement::gathered;
  const Room room(space, 0, function::Holdings().on_all_ranks);
  if (room.obstacle(Placement::gathered)) return Placement::distributed;
  if (room.obstacle(Placement::distributed)) return Placement::gathered;
  const int ranks = petsc::size(space.comm());
  const bool many_ranks = eigen::distributed_seconds(space.n(), ranks) * (eigen::has_elpa ? 1 : threads) <
                          eigen::gathered_seconds(space.n(), ranks, generalized);
  return many_ranks ? Placement::distributed : Placement::gathered;
}

}  // namespace

std::optional<std::string> Eigensystem::obstacle(const tile::Space& space, double full_matrices,
                                                 double shared_matrices) {
  const Room room(space, full_matrices, shared_matrices);
  if (!room.obstacle(Placement::gathered)) return std::nullopt;
  const Placement leanest = may_distribute(space) ? Placement::distributed : Placement::gathered;
  const std::optional<std::string> reason = room.obstacle(leanest);
  if (!reason) return std::nullopt;
  const char* const other_mend = space.n() < least_distributed_size ? ""
                                 : eigen::has_scalapack             ? ", or ranks on more nodes"
                                                                    : ", or a SLEPc with ScaLAPACK on more nodes";
  return fmt::format(
      "the dense path needs about {:.3g} GB of memory on each rank for n = {}, but {}; use -matrix_function "
      "polynomial{}",
      room.needed(leanest) / 1e9, space.n(), *reason, other_mend);
}

Placement Eigensystem::best_placement(const tile::Space& space, bool generalized) {
  return choose(space, generalized, petsc::max(space.comm(), space.threads()));
}

double Eigensystem::seconds(const tile::Space& space, bool generalized) {
  const int ranks = petsc::size(space.comm());
  return choose(space, generalized, 1) == Placement::gathered ? eigen::gathered_seconds(space.n(), ranks, generalized)
                                                              : eigen::distributed_seconds(space.n(), ranks);
}

}  // namespace ldm::function
