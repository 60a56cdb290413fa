// Where an Eigensystem is computed, and whether it can be.

#include "function/dense/eigen/cost.hpp"
#include "function/dense/eigen/scalapack.hpp"
#include "function/dense/eigensystem.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/memory.hpp"

namespace ldm::function {
namespace {

using eigen::Memory;
using Placement = Eigensystem::Placement;

/// A smaller matrix is gathered in under 65 MB and half a second, and iterations must not pay for a look at the memory.
constexpr PetscInt least_distributed_size = 1024;
/// ScaLAPACK's pdgemr2d counts the bytes of a rank's entries in an int. This is 2^28, less room for uneven blocks.
constexpr PetscInt most_entries_per_rank = 250'000'000;

bool may_distribute(const tile::Space& space) {
  return eigen::has_scalapack && space.sector_rows() >= least_distributed_size && petsc::size(space.comm()) > 1;
}

/// The most sectors that a rank gets, if they are dealt out.
PetscInt dealt_sectors(const tile::Space& space) { return (space.sectors() - 1) / petsc::size(space.comm()) + 1; }

double seconds_of(const tile::Space& space, Placement placement, bool generalized) {
  const int ranks = petsc::size(space.comm());
  const PetscInt n = space.sector_rows();
  if (placement == Placement::distributed)
    return static_cast<double>(space.sectors()) * eigen::distributed_seconds(n, ranks);
  if (space.is_plain()) return eigen::gathered_seconds(n, ranks, generalized);
  return static_cast<double>(dealt_sectors(space)) * (space.is_complex() ? eigen::complex_share : 1) *
         eigen::gathered_seconds(n, 1, generalized);
}

/// What the ranks have, and what the caller takes of it. Making one is collective.
class Room {
 public:
  Room(const tile::Space& space, double full_matrices, double shared_matrices)
      : space_(space),
        n_(space.sector_rows()),
        rows_(petsc::max(space.comm(), space.rows().local())),
        solver_rows_(std::max(rows_ / space.sectors(), eigen::scalapack_rows(n_, petsc::size(space.comm())))),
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
    if (!space_.is_plain() && std::max(rows_, placement == Placement::gathered ? dealt_sectors(space_) * n_ : 0) >
                                  std::numeric_limits<PetscInt>::max() / n_) {
      return "PetscInt cannot count a rank's entries";
    }
    if (solver_rows_ > most_entries_per_rank / n_) {
      return fmt::format("ScaLAPACK ends at {} rows a rank", most_entries_per_rank / n_);
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] Memory memory(Placement placement) const {
    if (placement == Placement::gathered) {
      return space_.is_plain() ? eigen::gathered_memory(n_)
                               : eigen::dealt_memory(n_, dealt_sectors(space_), space_.is_complex());
    }
    return space_.is_plain() ? eigen::distributed_memory(n_, solver_rows_)
                             : eigen::distributed_sectors_memory(n_, solver_rows_, space_.sectors());
  }

  const tile::Space& space_;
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
  const bool many_ranks = seconds_of(space, Placement::distributed, generalized) * (eigen::has_elpa ? 1 : threads) <
                          seconds_of(space, Placement::gathered, generalized);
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
  const char* const other_mend = space.sector_rows() < least_distributed_size ? ""
                                 : eigen::has_scalapack                       ? ", or ranks on more nodes"
                                                        : ", or a SLEPc with ScaLAPACK on more nodes";
  return fmt::format(
      "the dense path needs about {:.3g} GB of memory on each rank for n = {}, but {}; use -matrix_function "
      "polynomial{}",
      room.needed(leanest) / 1e9, space.sector_rows() / space.multiplicity(), *reason, other_mend);
}

Placement Eigensystem::best_placement(const tile::Space& space, bool generalized) {
  return choose(space, generalized, petsc::max(space.comm(), space.threads()));
}

double Eigensystem::seconds(const tile::Space& space, bool generalized) {
  return seconds_of(space, choose(space, generalized, 1), generalized);
}

}  // namespace ldm::function
