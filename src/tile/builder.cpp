#include "tile/builder.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "tile/parallel.hpp"

namespace ldm::tile {
namespace {

Tile identity_tile(int height) {
  Tile tile{};
  for (int i = 0; i < height; ++i) tile(i, i) = 1;
  return tile;
}

struct Parcel {
  Tile tile;
  double norm;
  PetscInt row;
  PetscInt column;
};

}  // namespace

Builder::Builder(Space& space, Shape shape, double drop, Border border)
    : border_(border),
      first_(space.tile_rows().begin()),
      last_(space.tile_rows().end()),
      row_budget_(drop * drop / static_cast<double>(space.tile_rows().total()) / (shape == Shape::symmetric ? 2 : 1)),
      parts_(space.threads()),
      rows_(last_ - first_) {
  matrix_.space_ = &space;
  matrix_.serial_ = ++space.matrices_built;
  matrix_.shape_ = shape;
  matrix_.first_ = first_;
  for (Part& part : parts_) part.storage = Storage(space.pool);
}

void Builder::expect(std::size_t tiles) {
  const int threads = threads_for(*matrix_.space_, tiles);
  // Threads do not get quite equal shares.
  for (int k = 0; k < threads; ++k) parts_[k].slots.reserve(std::min(tiles, tiles * 3 / 2 / threads));
}

std::span<const Slot> Builder::slots_of(PetscInt row) const {
  const Row& made = rows_[row - first_];
  return std::span(parts_[made.part].slots).subspan(made.begin, made.count);
}

/// wanted_rows_end() for another rank's `column`.
///
/// Of a tile and its mirror image, the one is computed whose row comes first in a single order of all rows. Factors
/// that commute only up to truncation then lose a triangle of their commutator, which a Chebyshev recurrence bears;
/// a choice with cycles, such as a checkerboard, makes its errors grow exponentially. The order is by the share of
/// its rank's rows that lie before a row, so that all ranks get alike.
PetscInt Builder::border_rows_end(PetscInt column) const {
  const petsc::Ownership& rows = matrix_.space_->tile_rows();
  const int owner = rows.owner(column);
  const std::int64_t its_rows = rows.begin_of(owner + 1) - rows.begin_of(owner);
  const std::int64_t scaled_place = std::int64_t{column - rows.begin_of(owner)} * rows.local();
  const bool wins_ties = column > first_;
  return first_ + static_cast<PetscInt>((scaled_place + its_rows - (wins_ties ? 0 : 1)) / its_rows);
}

void Builder::set_row(PetscInt row, std::span<const Slot> slots, int thread) {
  Part& part = parts_[thread];
  const std::size_t begin = part.slots.size();
  part.slots.insert(part.slots.end(), slots.begin(), slots.end());
  close_row(thread, row, begin);
}

void Builder::set_row(PetscInt row, double factor, std::span<const Slot> slots, const Sum& sum, int thread) {
  Part& part = parts_[thread];
  const std::size_t begin = part.slots.size();
  static_assert(Sum::most_terms == 2);
  switch (sum.terms.size()) {
    case 0:
      merge_row<0>(part, row, factor, slots, sum);
      break;
    case 1:
      merge_row<1>(part, row, factor, slots, sum);
      break;
    case 2:
      merge_row<2>(part, row, factor, slots, sum);
      break;
    default:
      throw std::logic_error("a sum of tile matrices has too many terms");
  }
  close_row(thread, row, begin);
}

/// The count of terms is a constant so that the cursors stay in registers: narrow rows spend much of their time here.
template <std::size_t Terms>
void Builder::merge_row(Part& part, PetscInt row, double factor, std::span<const Slot> slots, const Sum& sum) {
  static const Tile full_identity = identity_tile(side);
  Tile padded_identity;
  const int height = matrix_.space_->height(row);
  if (height < side) padded_identity = identity_tile(height);

  std::array<std::span<const Slot>, Terms + 1> cursors{slots};
  std::array<double, Terms + 1> weights{factor};
  for (std::size_t k = 1; k <= Terms; ++k) {
    cursors[k] = sum.terms[k - 1].matrix->row(row);
    weights[k] = sum.terms[k - 1].factor;
  }
  for (PetscInt diagonal = sum.identity != 0 ? row : no_column;;) {
    const PetscInt column = std::min(diagonal, next_column(cursors));
    if (column == no_column) break;
    Tile* out = !cursors[0].empty() && cursors[0].front().column == column ? cursors[0].front().tile : nullptr;
    std::array<const Tile*, Terms + 2> tiles;
    std::array<double, Terms + 2> factors;
    int count = 0;
    for (std::size_t k = 0; k <= Terms; ++k) {
      if (cursors[k].empty() || cursors[k].front().column != column) continue;
      tiles[count] = cursors[k].front().tile;
      factors[count++] = weights[k];
      cursors[k] = cursors[k].subspan(1);
    }
    if (column == diagonal) {
      tiles[count] = height < side ? &padded_identity : &full_identity;
      factors[count++] = sum.identity;
      diagonal = no_column;
    }
    if (out == nullptr && !wants(row, column)) continue;
    if (out == nullptr) out = part.storage.take();
    const double squared_norm = count == 1 && tiles[0] == out && factor == 1
                                    ? kernels_.dot(*out, *out)
                                    : kernels_.combine(*out, tiles.data(), factors.data(), count);
    Slot& slot = part.slots.emplace_back();
    slot.tile = out;
    slot.norm = std::sqrt(squared_norm);
    slot.column = column;
  }
}

/// A tile that two ranks both compute must be kept by both or by neither, whatever else their rows hold.
bool Builder::droppable(PetscInt row, PetscInt column) const {
  return column != row &&
         (border_ == Border::shared || matrix_.shape_ == Shape::general || (column >= first_ && column < last_));
}

/// The squared norm up to which the row's tiles fit in its budget.
double Builder::largest_dropped(Part& part, PetscInt row, std::span<const Slot> slots) const {
  const auto small_square = [&](const Slot& slot) {
    const double squared = slot.norm * slot.norm;
    return squared <= row_budget_ && droppable(row, slot.column) ? squared : 0;
  };
  double total = 0;
  for (const Slot& slot : slots) total += small_square(slot);
  if (total <= row_budget_) return row_budget_;

  part.small_norms.clear();
  for (const Slot& slot : slots) {
    if (const double squared = small_square(slot); squared > 0) part.small_norms.push_back(squared);
  }
  std::ranges::sort(part.small_norms);
  total = 0;
  for (const double squared : part.small_norms) {
    total += squared;
    if (total > row_budget_) return squared * (1 - 1e-9);  // Tiles that are equal by symmetry stay or go together.
  }
  return row_budget_;
}

void Builder::symmetrize(Slot& diagonal) const {
  Tile mirror;
  kernels_.transpose(mirror, *diagonal.tile);
  const Tile* const halves[] = {diagonal.tile, &mirror};
  constexpr double factors[] = {0.5, 0.5};
  diagonal.norm = std::sqrt(kernels_.combine(*diagonal.tile, halves, factors, 2));
}

void Builder::close_row(int thread, PetscInt row, std::size_t begin) {
  Part& part = parts_[thread];
  const std::span<Slot> slots = std::span(part.slots).subspan(begin);
  // Out of memory, it keeps nothing more, so that this rank reaches finish() and all can stop together.
  part.out_of_memory = part.out_of_memory || matrix_.space_->pool.exhausted();
  const double limit = row_budget_ > 0 ? largest_dropped(part, row, slots) : 0;
  const bool symmetric = matrix_.shape_ == Shape::symmetric;
  Totals sums;
  std::size_t kept = 0;
  for (Slot& slot : slots) {
    if (slot.column == row && symmetric) symmetrize(slot);
    const double squared = slot.norm * slot.norm;
    if (squared == 0 || (squared <= limit && droppable(row, slot.column)) || part.out_of_memory) {
      sums.lost += squared;
      part.storage.give_back(slot.tile);
      continue;
    }
    for (int i = 0; slot.column == row && i < side; ++i) sums.trace += (*slot.tile)(i, i);
    const double copies = symmetric && droppable(row, slot.column) ? 2 : 1;
    sums.squared_norm += copies * squared;
    sums.tiles += copies;
    slots[kept++] = slot;
  }
  part.slots.resize(begin + kept);
  rows_[row - first_] = {begin, kept, thread, sums};
}

void Builder::share_border() {
  Space& space = *matrix_.space_;
  std::map<int, std::vector<Parcel>> outgoing;
  for (PetscInt row = first_; row < last_; ++row) {
    for (const Slot& slot : slots_of(row)) {
      if (slot.column >= first_ && slot.column < last_) continue;
      Parcel& parcel = outgoing[space.tile_rows().owner(slot.column)].emplace_back();
      kernels_.transpose(parcel.tile, *slot.tile);
      parcel.norm = slot.norm;
      parcel.row = slot.column;
      parcel.column = row;
      space.work.bytes += sizeof(Parcel);
    }
  }
  space.work.messages += static_cast<double>(outgoing.size());
  const std::vector<Parcel> arrived = petsc::exchange(space.comm(), outgoing);

  std::vector<const Parcel*> by_row;
  by_row.reserve(arrived.size());
  for (const Parcel& parcel : arrived) by_row.push_back(&parcel);
  std::ranges::sort(by_row, {}, [](const Parcel* parcel) { return parcel->row; });

  // A row that gains tiles is written anew at the end of the index.
  for (auto parcel = by_row.begin(); parcel != by_row.end();) {
    const PetscInt row = (*parcel)->row;
    Row& made = rows_[row - first_];
    auto& slots = parts_[made.part].slots;
    const std::size_t begin = slots.size();
    for (std::size_t k = made.begin; k < made.begin + made.count; ++k) slots.push_back(Slot(slots[k]));
    for (; parcel != by_row.end() && (*parcel)->row == row; ++parcel) {
      slots.push_back({storage().take(), (*parcel)->norm, (*parcel)->column});
      *slots.back().tile = (*parcel)->tile;
    }
    std::ranges::sort(std::span(slots).subspan(begin), {}, &Slot::column);
    made.begin = begin;
    made.count = slots.size() - begin;
  }
}

Matrix Builder::finish(double screened, double flops) && {
  Space& space = *matrix_.space_;
  const bool symmetric = matrix_.shape_ == Shape::symmetric;
  if (symmetric && border_ == Border::shared && petsc::size(space.comm()) > 1) share_border();

  Totals& totals = matrix_.totals_;
  matrix_.rows_.reserve(rows_.size());
  for (PetscInt row = first_; const Row& made : rows_) {
    matrix_.rows_.push_back(slots_of(row++));
    matrix_.stored_ += made.count;
    totals.trace += made.sums.trace;
    totals.squared_norm += made.sums.squared_norm;
    totals.tiles += made.sums.tiles;
    totals.lost += made.sums.lost;
  }
  for (Part& part : parts_) {
    matrix_.slots_.push_back(std::move(part.slots));
    matrix_.storage_.push_back(std::move(part.storage));
  }
  const bool out_of_memory = std::ranges::any_of(parts_, &Part::out_of_memory);
  std::array sums{totals.trace, totals.squared_norm,      totals.tiles, (symmetric ? 2 : 1) * (totals.lost + screened),
                  flops,        out_of_memory ? 1.0 : 0.0};
  petsc::sum_in_place(space.comm(), sums);
  totals = {sums[0], sums[1], sums[2], std::sqrt(sums[3])};
  space.total_flops += sums[4];
  if (sums[5] > 0) {
    throw run_error(
        "the matrices fill in past the {:.3g} GB that a rank can spare for them; use more nodes, a larger "
        "-tol, or, if the system has no gap, a smaller -beta",
        space.pool.limit_bytes() / 1e9);
  }
  if (space.total_flops > space.total_flops_limit || sums[4] > space.product_flops_limit) throw OverBudget{};
  return std::move(matrix_);
}

}  // namespace ldm::tile
