#pragma once

#include <algorithm>
#include <functional>

#include "ldm/result.hpp"
#include "petsc/aij.hpp"
#include "tile/storage.hpp"

namespace ldm::tile {

/// What the rows of a problem's matrices stand for.
///
/// The matrices are block diagonal, with a block of one size for each sector. Traces, inner products and norms count a
/// sector with its weight, just as if its block were there so many times. No weight is below 1, so whatever is proved
/// of levels that count once holds for these too.
struct Structure {
  /// The rows that an orbital takes: 2 in the real form of a complex matrix (petsc/complex.hpp).
  int multiplicity = 1;
  std::vector<double> weights{1};

  bool operator==(const Structure&) const = default;
};

inline PetscInt tiles_for(PetscInt rows) { return rows / side + (rows % side != 0 ? 1 : 0); }

/// Collective: the split of the n rows that goes with a split of their tile rows.
petsc::Ownership whole_tile_rows(const petsc::Ownership& tile_rows, PetscInt n);

/// The stages that -log_view lists.
enum class Event {
  product,
  halo,
  pack,
  spectrum,
  update,
  ordering,
  diagonalize,
  certificate,
  analysis,
  inertia,
  pole,
  count
};

class Halo;

/// What a count of flops is of: one product, or all the work that is still to come.
enum class Upcoming { product, rest };

/// What the n by n tile matrices of one problem share: the split of tile rows over ranks, memory and cost counters.
/// The last tile row is padded with zeros. A space must outlive its matrices.
class Space {
 public:
  /// Collective: this rank takes `local_tile_rows`, which sum to tiles_for(n).
  Space(MPI_Comm comm, PetscInt n, PetscInt local_tile_rows, Structure structure = {});
  /// Collective: an even split.
  Space(MPI_Comm comm, PetscInt n, Structure structure = {});
  Space(Space&&) = delete;

  [[nodiscard]] MPI_Comm comm() const { return tile_rows_.comm(); }
  [[nodiscard]] PetscInt n() const { return rows_.total(); }
  [[nodiscard]] const petsc::Ownership& tile_rows() const { return tile_rows_; }
  [[nodiscard]] const petsc::Ownership& rows() const { return rows_; }
  /// The rows of a tile row that are not padding.
  [[nodiscard]] int height(PetscInt tile_row) const {
    return static_cast<int>(std::min<PetscInt>(side, n() - tile_row * side));
  }

  [[nodiscard]] const Structure& structure() const { return structure_; }
  [[nodiscard]] int multiplicity() const { return structure_.multiplicity; }
  [[nodiscard]] bool is_complex() const { return multiplicity() == 2; }
  [[nodiscard]] PetscInt sectors() const { return static_cast<PetscInt>(structure_.weights.size()); }
  [[nodiscard]] PetscInt sector_rows() const { return n() / sectors(); }
  /// One real matrix.
  [[nodiscard]] bool is_plain() const { return !is_complex() && sectors() == 1; }

  /// The trace of the identity.
  [[nodiscard]] double states() const { return states_; }
  [[nodiscard]] double mean_weight() const { return states_ / static_cast<double>(n()); }
  [[nodiscard]] double greatest_weight() const { return greatest_weight_; }
  [[nodiscard]] bool is_weighted() const { return greatest_weight_ > 1; }
  [[nodiscard]] bool has_whole_weights() const { return has_whole_weights_; }
  /// Padding has the weight of the last row.
  [[nodiscard]] double weight(PetscInt row) const { return structure_.weights[std::min(row, n() - 1) / sector_rows()]; }
  /// A tile of this tile row, with each row times its weight.
  [[nodiscard]] Tile weighted(PetscInt tile_row, const Tile& tile) const;

  /// The most threads that an operation uses; at first petsc::default_threads().
  [[nodiscard]] int threads() const { return threads_; }
  /// It takes no more than petsc::own_cores(), nor fewer than one. Ranks may differ.
  void set_threads(int threads);

  /// Collective: calls `on_work`, if it is set.
  void announce(Upcoming kind, double flops) const {
    if (on_work) on_work(kind, flops);
  }

  Pool pool;
  Work work;  ///< This rank's share of the products and the factorisations.
  std::int64_t products = 0;
  int poles = 0;
  std::int64_t matrices_built = 0;
  std::shared_ptr<Halo> last_halo;  ///< A recurrence multiplies by one matrix many times.
  double total_flops = 0;           ///< Of all ranks.
  double vector_flops = 0;          ///< The same of products with vectors.
  /// Hears of flops on all ranks, and may end the work by throwing on all.
  std::function<void(Upcoming, double)> on_work;
  /// Of the last product, for each pair of a tile of A and one of B. It foretells the next.
  double flops_per_pair = 0;

 private:
  petsc::Ownership tile_rows_;
  petsc::Ownership rows_;
  int threads_;
  Structure structure_;
  double states_;
  double greatest_weight_;
  bool has_whole_weights_;
};

/// What this process is doing, such as "diagonalising, after 3 matrix products". Any thread may ask.
std::string activity();

/// Times its own lifetime as a PETSc log event.
class Logged {
 public:
  explicit Logged(Event event);
  ~Logged();
  Logged(Logged&&) = delete;

 private:
  PetscLogEvent event_ = 0;
  Event outer_;
};

}  // namespace ldm::tile
