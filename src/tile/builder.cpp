#include "tile/builder.hpp"

#include <bit>
#include <numeric>

#include "petsc/error.hpp"

namespace ldm::tile {
namespace {

struct TileParcel {
  Tile tile;
  double norm;
  PetscInt row;
  PetscInt column;
};

}  // namespace

/// Of a tile and its mirror image, the one is computed whose row comes first in a single order of all rows. Factors
/// that commute only up to truncation then lose a triangle of their commutator, which a Chebyshev recurrence bears;
/// a choice with cycles, such as a checkerboard, makes its errors grow exponentially. The order is by the share of
/// its rank's rows that lie before a row, so that all ranks get alike.
PetscInt computing_rows_end(const petsc::Ownership& rows, int rank, PetscInt column) {
  const int owner = rows.owner(column);
  if (owner == rank) return column + 1;
  const std::int64_t its_rows = rows.begin_of(owner + 1) - rows.begin_of(owner);
  const std::int64_t scaled_place =
      std::int64_t{column - rows.begin_of(owner)} * (rows.begin_of(rank + 1) - rows.begin_of(rank));
  const bool wins_ties = owner > rank;
  return rows.begin_of(rank) + static_cast<PetscInt>((scaled_place + its_rows - (wins_ties ? 0 : 1)) / its_rows);
}

Builder::Builder(Space& space, Shape shape, double drop, Border border)
    : border_(border),
      rank_(petsc::rank(space.comm())),
      first_(space.tile_rows().begin()),
      last_(space.tile_rows().end()),
      row_budget_(drop * drop / static_cast<double>(space.tile_rows().total()) / (shape == Shape::symmetric ? 2 : 1)),
      rows_(last_ - first_) {
  matrix_.space_ = &space;
  matrix_.serial_ = ++space.matrices_built;
  matrix_.shape_ = shape;
  matrix_.first_ = first_;
  while (std::ssize(parts_) < space.threads()) parts_.push_back({Storage(space.pool)});
}

void Builder::expect(std::size_t tiles) {
  const int threads = threads_for(*matrix_.space_, tiles);
  // Threads do not get quite equal shares.
  for (int k = 0; k < threads; ++k) parts_[k].slots.reserve(std::min(tiles, tiles * 3 / 2 / threads));
}

double Builder::dropped() const {
  double squared = 0;
  for (const Row& made : rows_) squared += made.sums.lost;
  return squared;
}

std::span<const Slot> Builder::slots_of(PetscInt row) const {
  const Row& made = rows_[row - first_];
  return std::span(parts_[made.part].slots).subspan(made.begin, made.count);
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
  static constexpr std::array merges{&Builder::merge_row<0>, &Builder::merge_row<1>, &Builder::merge_row<2>};
  (this->*merges.at(sum.terms.size()))(part, row, factor, slots, sum);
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
  const double budget = row_budget_ - rows_[row - first_].sums.lost;
  const auto small_square = [&](const Slot& slot) {
    const double squared = slot.norm * slot.norm;
    return squared <= budget && droppable(row, slot.column) ? squared : 0;
  };
  double total = 0;
  for (const Slot& slot : slots) total += small_square(slot);
  if (total <= budget) return budget;

  // Only the octave in which the budget runs out has to be sorted.
  constexpr int octaves = 16;
  const auto exponent = [](double value) { return static_cast<int>(std::bit_cast<std::uint64_t>(value) >> 52); };
  const auto octave_of = [&](double squared) { return std::min(exponent(budget) - exponent(squared), octaves - 1); };
  std::array<double, octaves> sums{};
  for (const Slot& slot : slots) sums[octave_of(small_square(slot))] += small_square(slot);
  int octave = octaves - 1;
  for (total = 0; octave > 0 && total + sums[octave] <= budget; --octave) total += sums[octave];
  part.small_norms.clear();
  for (const Slot& slot : slots) {
    const double squared = small_square(slot);
    if (octave_of(squared) == octave) part.small_norms.push_back(squared);
  }
  std::ranges::sort(part.small_norms);
  double limit = 0;
  for (auto squared = part.small_norms.begin(); squared != part.small_norms.end() && total <= budget; ++squared) {
    limit = *squared;
    total += limit;
  }
  return limit * (1 - 1e-9);  // Tiles that are equal by symmetry stay or go together.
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
  const Space& space = *matrix_.space_;
  Totals sums{.lost = rows_[row - first_].sums.lost};
  std::size_t kept = 0;
  for (Slot& slot : slots) {
    if (slot.column == row && symmetric) symmetrize(slot);
    const double squared = slot.norm * slot.norm;
    if (squared == 0 || (squared <= limit && droppable(row, slot.column)) || part.out_of_memory) {
      sums.lost += squared;
      part.storage.give_back(slot.tile);
      continue;
    }
    if (space.is_complex()) make_complex(*slot.tile);
    for (int i = 0; slot.column == row && i < side; ++i) {
      sums.trace += (*slot.tile)(i, i) * (space.is_weighted() ? space.weight(row * side + i) : 1);
    }
    const double copies = symmetric && droppable(row, slot.column) ? 2 : 1;
    sums.squared_norm +=
        copies * (space.is_weighted() ? kernels_.dot(*slot.tile, space.weighted(row, *slot.tile)) : squared);
    sums.tiles += copies;
    slots[kept++] = slot;
  }
  part.slots.resize(begin + kept);
  rows_[row - first_] = {begin, kept, thread, sums};
}

void Builder::share_border() {
  Space& space = *matrix_.space_;
  const Logged logged(Event::halo);
  std::map<int, std::vector<std::pair<PetscInt, const Slot*>>> outgoing;  // With their rows.
  std::size_t count = 0;
  for (PetscInt row = first_; row < last_; ++row) {
    for (const Slot& slot : slots_of(row)) {
      if (slot.column >= first_ && slot.column < last_) continue;
      outgoing[space.tile_rows().owner(slot.column)].push_back({row, &slot});
      ++count;
    }
  }
  auto* sent = reinterpret_cast<TileParcel*>(space.pool.buffer(Pool::Use::sent, count * sizeof(TileParcel)));
  std::map<int, std::span<const std::byte>> messages;
  for (const auto& message : outgoing) {
    const auto& tiles = message.second;
    for_each_range(space, tiles.size(), [&](std::size_t begin, std::size_t end, int) {
      for (std::size_t k = begin; k < end; ++k) {
        const auto [row, slot] = tiles[k];
        kernels_.transpose(sent[k].tile, *slot->tile);
        sent[k].norm = slot->norm;
        sent[k].row = slot->column;
        sent[k].column = row;
      }
    });
    messages[message.first] = std::as_bytes(std::span(sent, tiles.size()));
    sent += tiles.size();
  }
  space.work.bytes += static_cast<double>(count * sizeof(TileParcel));
  space.work.messages += static_cast<double>(outgoing.size());
  std::span<const TileParcel> arrived;
  petsc::exchange_bytes(space.comm(), messages, [&](std::size_t bytes) {
    auto* parcels = reinterpret_cast<TileParcel*>(space.pool.buffer(Pool::Use::border, bytes));
    arrived = {parcels, bytes / sizeof(TileParcel)};
    return parcels;
  });
  if (arrived.empty()) return;

  // Parcels come by ascending column. next[k] is the fill position of row k, and so ends as the start of row k + 1.
  std::vector<std::size_t> offsets(rows_.size() + 2);
  std::size_t* const next = offsets.data() + 1;
  for (const TileParcel& parcel : arrived) ++next[parcel.row - first_ + 1];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  std::vector<Slot> gained(arrived.size());
  for (const TileParcel& parcel : arrived) {
    gained[next[parcel.row - first_]++] = {const_cast<Tile*>(&parcel.tile), parcel.norm, parcel.column};
  }
  for_each_range(space, gained.size(), [&](std::size_t begin, std::size_t end, int thread) {
    for (std::size_t k = begin; k < end; ++k) gained[k].tile = &(*storage(thread).take() = *gained[k].tile);
  });

  // A row that gains tiles is written anew, in a part of its own.
  std::vector<Slot> merged;
  std::size_t total = gained.size();
  for (std::size_t k = 0; k < rows_.size(); ++k) total += offsets[k] < offsets[k + 1] ? rows_[k].count : 0;
  merged.reserve(total);
  for (PetscInt row = first_; row < last_; ++row) {
    const auto more = std::span(gained).first(offsets[row - first_ + 1]).subspan(offsets[row - first_]);
    if (more.empty()) continue;
    const std::size_t begin = merged.size();
    std::ranges::merge(slots_of(row), more, std::back_inserter(merged), {}, &Slot::column, &Slot::column);
    Row& made = rows_[row - first_];
    made = {begin, merged.size() - begin, static_cast<int>(parts_.size()), made.sums};
  }
  parts_.emplace_back().slots = std::move(merged);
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
  }
  for (Part& part : parts_) {
    matrix_.slots_.push_back(std::move(part.slots));
    matrix_.storage_.push_back(std::move(part.storage));
  }
  const bool out_of_memory = std::ranges::any_of(parts_, &Part::out_of_memory);
  std::array sums{totals.trace, totals.squared_norm,      totals.tiles, (symmetric ? 2 : 1) * (dropped() + screened),
                  flops,        out_of_memory ? 1.0 : 0.0};
  petsc::sum_in_place(space.comm(), sums);
  totals = {sums[0], sums[1], sums[2], std::sqrt(space.mean_weight() * sums[3])};
  space.total_flops += sums[4];
  if (sums[5] > 0) {
    throw run_error(
        "the matrices fill in past the {:.3g} GB that a rank can spare for them; use more nodes, a larger "
        "`tol`, or, if the system has no gap, a smaller `beta`",
        space.pool.limit_bytes() / 1e9);
  }
  return std::move(matrix_);
}

}  // namespace ldm::tile
