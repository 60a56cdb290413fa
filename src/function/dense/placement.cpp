// Where an Eigensystem is computed, and whether it can be.

#include "function/dense/eigen/cost.hpp"
#include "function/dense/eigen/scalapack.hpp"
#include "function/dense/eigensystem.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::function {
namespace {

using Placement = Eigensystem::Placement;

/// A smaller matrix is gathered in under 65 MB and half a second, and iterations must not pay for a look at the memory.
constexpr PetscInt least_distributed_size = 1024;
/// ScaLAPACK counts the bytes of a rank's entries in an int. This is 2^28, less room for its buffers.
constexpr double most_entries_per_rank = 2.5e8;

bool may_distribute(const tile::Space& space) {
  return eigen::has_scalapack && space.sector_rows() >= least_distributed_size && petsc::size(space.comm()) > 1;
}

/// The most sectors that a rank gets, if they are dealt out.
PetscInt dealt_sectors(const tile::Space& space) { return (space.sectors() - 1) / petsc::size(space.comm()) + 1; }

double seconds_of(const tile::Space& space, Placement placement, bool generalized) {
  const PetscInt n = space.sector_rows();
  if (placement == Placement::distributed)
    return static_cast<double>(space.sectors()) * eigen::distributed_seconds(n, petsc::size(space.comm()), generalized);
  return static_cast<double>(dealt_sectors(space)) * eigen::gathered_seconds(n, generalized, space.is_complex());
}

/// What the ranks have, and what the caller takes of it. Making one is collective.
class Room {
 public:
  Room(const tile::Space& space, double full_matrices, double shared_matrices)
      : space_(space),
        available_(petsc::available_bytes_per_rank(space.comm())),
        taken_(sizeof(double) * static_cast<double>(n_) *
               (full_matrices * static_cast<double>(n_) +
                shared_matrices * static_cast<double>(petsc::max(space.comm(), space.rows().local())))) {}

  [[nodiscard]] double needed(Placement placement) const {
    const auto [resident, blas] = placement == Placement::gathered
                                      ? eigen::gathered_memory(n_, dealt_sectors(space_), space_.is_complex())
                                      : eigen::distributed_memory(n_, ranks_, space_.sectors());
    return resident + blas + taken_;
  }

  [[nodiscard]] std::optional<std::string> obstacle(Placement placement) const {
    if (needed(placement) > available_) return fmt::format("a rank has {:.3g} GB", available_ / 1e9);
    if (placement == Placement::gathered && n_ > Eigensystem::largest_size) {
      return fmt::format("one rank ends at n = {}", Eigensystem::largest_size);
    }
    if (placement == Placement::distributed && eigen::distributed_entries(n_, ranks_) > most_entries_per_rank) {
      return fmt::format("ScaLAPACK ends at {:g} entries a rank", most_entries_per_rank);
    }
    return std::nullopt;
  }

 private:
  const tile::Space& space_;
  PetscInt n_ = space_.sector_rows();
  int ranks_ = petsc::size(space_.comm());
  double available_;
  double taken_;
};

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
                                                        : ", or a PETSc with ScaLAPACK on more nodes";
  return fmt::format(
      "the dense path needs about {:.3g} GB of memory on each rank for n = {}, but {}; use `matrix_function` "
      "polynomial{}",
      room.needed(leanest) / 1e9, space.sector_rows() / space.multiplicity(), *reason, other_mend);
}

Placement Eigensystem::best_placement(const tile::Space& space, bool generalized) {
  if (!may_distribute(space)) return Placement::gathered;
  const Room room(space, 0, function::Holdings().on_all_ranks);
  if (room.obstacle(Placement::gathered)) return Placement::distributed;
  const bool is_quicker =
      seconds_of(space, Placement::distributed, generalized) < seconds_of(space, Placement::gathered, generalized);
  return is_quicker && !room.obstacle(Placement::distributed) ? Placement::distributed : Placement::gathered;
}

double Eigensystem::seconds(const tile::Space& space, bool generalized) {
  return seconds_of(space, best_placement(space, generalized), generalized);
}

}  // namespace ldm::function
