#include "tile/product/halo.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::tile {
namespace {

struct Extent {
  PetscInt start = 0;
  PetscInt count = 0;
};

struct Label {
  double column;
  double norm;
};

}  // namespace

Halo& Halo::of(const Matrix& matrix, const FullRows& own, const std::vector<PetscInt>& wanted) {
  std::shared_ptr<Halo>& last = matrix.space().last_halo;
  if (!last || last->serial_ != matrix.serial() ||
      petsc::any(matrix.space().comm(), !std::ranges::includes(last->rows_, wanted))) {
    last.reset();  // So that two are never held at once.
    last.reset(new Halo(matrix, own, wanted));
  }
  return *last;
}

Halo::Halo(const Matrix& matrix, const FullRows& own, std::vector<PetscInt> wanted)
    : serial_(matrix.serial()), rows_(std::move(wanted)) {
  Space& space = matrix.space();
  if (petsc::size(space.comm()) == 1) return;
  const Logged logged(Event::halo);
  const auto& ownership = space.tile_rows();

  // Owners line up the rows that anyone wants, and say where each one starts.
  const petsc::StarForest row_forest(ownership, rows_);
  const PetscInt* requests = nullptr;
  petsc::check(PetscSFComputeDegreeBegin(row_forest.get(), &requests));
  petsc::check(PetscSFComputeDegreeEnd(row_forest.get(), &requests));
  std::vector<Extent> offered(ownership.local());
  std::vector<const Slot*> exported;
  for (PetscInt k = 0; k < ownership.local(); ++k) {
    if (requests[k] == 0) continue;
    const auto row = own.row(ownership.begin() + k);
    offered[k] = {static_cast<PetscInt>(exported.size()), static_cast<PetscInt>(row.size())};
    for (const Slot& slot : row) exported.push_back(&slot);
  }
  std::vector<Extent> extents(rows_.size());
  row_forest.broadcast(MPIU_2INT, offered.data(), extents.data());

  std::vector<PetscSFNode> remote;
  for (std::size_t k = 0; k < rows_.size(); ++k) {
    const int owner = ownership.owner(rows_[k]);
    for (PetscInt t = 0; t < extents[k].count; ++t) remote.push_back({owner, extents[k].start + t});
    offsets_.push_back(remote.size());
  }
  const std::size_t count = remote.size();
  transfer_.emplace(space.comm(), static_cast<PetscInt>(exported.size()), std::move(remote));

  sent_ = reinterpret_cast<Tile*>(space.pool.buffer(Pool::Use::halo, (exported.size() + count) * tile_bytes));
  received_ = sent_ + exported.size();
  const Kernels& kernel = kernels();
  std::vector<Label> own_labels;
  own_labels.reserve(exported.size());
  for (const Slot* slot : exported) {
    Tile& copy = sent_[own_labels.size()];
    slot->transposed ? kernel.transpose(copy, *slot->tile) : static_cast<void>(copy = *slot->tile);
    own_labels.push_back({static_cast<double>(slot->column), slot->norm});
  }
  std::vector<Label> labels(count);
  transfer_->broadcast(petsc::Contiguous(2, MPI_DOUBLE), own_labels.data(), labels.data());
  petsc::check(PetscSFBcastBegin(transfer_->get(), unit_, sent_, received_, MPI_REPLACE));

  slots_.reserve(count);
  for (std::size_t k = 0; k < count; ++k) {
    slots_.push_back({received_ + k, labels[k].norm, static_cast<PetscInt>(labels[k].column)});
  }
  // Each source gets two requests and sends three answers.
  space.work.messages += 2 * row_forest.sources() + 3 * transfer_->sources();
  space.work.bytes += static_cast<double>(rows_.size() * (sizeof(PetscInt) + sizeof(Extent)) +
                                          count * (sizeof(PetscInt) + sizeof(Label) + tile_bytes));
}

void Halo::wait() {
  if (!transfer_) return;
  const Logged logged(Event::halo);
  petsc::check(PetscSFBcastEnd(transfer_->get(), unit_, sent_, received_, MPI_REPLACE));
  transfer_.reset();
}

}  // namespace ldm::tile
