#include "tile/layout/layout.hpp"

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "tile/layout/group_order.hpp"
#include "tile/layout/pack.hpp"

namespace ldm::tile {
namespace {

using petsc::Ownership;

/// How many tile rows this rank takes, so that all get equal work. Rows with more entries lie in denser regions and
/// fill in more, but fill-in also evens them out; hence the square root.
PetscInt balanced_share(Mat model, const Ownership& callers, const std::optional<std::vector<PetscInt>>& new_numbers) {
  MPI_Comm comm = callers.comm();
  const PetscInt tiles = tiles_for(callers.total());
  const int ranks = petsc::size(comm);
  if (ranks == 1) return tiles;

  struct Load {
    PetscInt tile_row;
    float work;
  };
  const Ownership even = Ownership::even(comm, tiles);
  std::map<int, std::vector<Load>> outgoing;
  petsc::for_each_row(model, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double>) {
    const PetscInt tile_row = (new_numbers ? (*new_numbers)[row - callers.begin()] : row) / side;
    outgoing[even.owner(tile_row)].push_back({tile_row, std::sqrt(static_cast<float>(side + columns.size()))});
  });
  std::vector<double> work(even.local());
  double local_work = 0;
  for (const Load& load : petsc::exchange(comm, outgoing)) {
    work[load.tile_row - even.begin()] += load.work;
    local_work += load.work;
  }

  const double per_rank = petsc::sum(comm, local_work) / ranks;
  double before = petsc::sum_below(comm, local_work);
  std::vector<double> shares(ranks);
  for (const double tile_work : work) {
    shares[std::min(ranks - 1, static_cast<int>((before + tile_work / 2) / per_rank))] += 1;
    before += tile_work;
  }
  petsc::sum_in_place(comm, shares);
  return static_cast<PetscInt>(shares[petsc::rank(comm)]);
}

}  // namespace

Layout::Layout(Mat model, Order order, Structure structure, std::span<const PetscInt> orbitals)
    : callers_(Ownership::of(model)) {
  const PetscInt n = callers_.total();
  const auto sectors = static_cast<PetscInt>(structure.weights.size());
  std::vector<PetscInt> groups(orbitals.begin(), orbitals.end());
  if (groups.empty() && sectors * structure.multiplicity > 1) groups.assign(n / sectors / structure.multiplicity, 1);
  for (PetscInt& size : groups) size *= structure.multiplicity;
  if (order == Order::improve) ordering_ = groups.empty() ? better_order(model) : better_order_of_groups(model, groups);

  space_ = std::make_unique<Space>(callers_.comm(), n, balanced_share(model, callers_, ordering_.new_numbers),
                                   std::move(structure));
  if (!orbitals.empty()) atoms_ = std::make_unique<Atoms>(*space_, groups);
  if (ordering_.new_numbers) old_numbers_ = petsc::invert(*ordering_.new_numbers, callers_, space_->rows());
}

Matrix Layout::pack(Mat matrix) const {
  petsc::LocalRows rows = petsc::local_rows(matrix);
  const Ownership& first_stop = ordering_.new_numbers ? callers_ : space_->rows();
  rows = petsc::move_rows(std::move(rows), petsc::own_numbers(Ownership::of(matrix)), first_stop);
  if (ordering_.new_numbers) rows = petsc::permute(std::move(rows), callers_, *ordering_.new_numbers, space_->rows());
  return pack_rows(*space_, rows);
}

Pattern Layout::band(PetscInt half_width) const {
  return Pattern::band(*space_, half_width, petsc::gather_all(space_->comm(), old_numbers_));
}

Pattern Layout::pattern(Mat model) const {
  std::vector<petsc::Entry> entries;
  const int copies = space_->multiplicity();
  petsc::for_each_row(model, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    for (PetscInt copy = 0; copy < space_->sectors() * copies; ++copy) {
      const PetscInt first = copy / copies * space_->sector_rows() + copy % copies;
      for (std::size_t k = 0; k < columns.size(); ++k) {
        if (values[k] == 0) continue;
        entries.push_back({first + copies * row, first + copies * columns[k], 1});
        entries.push_back({first + copies * columns[k], first + copies * row, 1});
      }
    }
  });
  return Pattern::of(pack(petsc::make_aij(callers_.comm(), petsc::route(callers_, std::move(entries)))));
}

Owned<Mat> Layout::unpack(const Matrix& matrix) const {
  petsc::LocalRows rows;
  if (ordering_.new_numbers) {
    std::vector<PetscInt> others;
    for (const PetscInt column : ghost_columns(matrix)) {
      for (int j = 0; j < space_->height(column); ++j) others.push_back(column * side + j);
    }
    const petsc::Renumbering callers_number(space_->rows(), old_numbers_, std::move(others));
    std::vector<PetscInt> ascending = old_numbers_;
    std::ranges::sort(ascending);
    rows = petsc::move_rows(unpack_rows(matrix, &callers_number), ascending, callers_);
  } else {
    rows = petsc::move_rows(unpack_rows(matrix), petsc::own_numbers(space_->rows()), callers_);
  }
  return petsc::make_aij(callers_.comm(), std::move(rows));
}

}  // namespace ldm::tile
