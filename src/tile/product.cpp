#include "tile/product.hpp"

#include <memory>

#include "petsc/error.hpp"
#include "tile/builder.hpp"
#include "tile/halo.hpp"
#include "tile/panel.hpp"

namespace ldm::tile {
namespace {

/// Numbers from zero the tile columns that this rank can meet.
class LocalColumns {
 public:
  /// `others` are those that it does not own, in any order and with repeats.
  LocalColumns(const petsc::Ownership& own, std::vector<PetscInt> others)
      : first_(own.begin()), own_(own.local()), first_direct_(first_), direct_(own_), others_(std::move(others)) {
    // While all columns are only a few times as many as this rank handles anyway, none needs a search.
    if (static_cast<std::size_t>(own.total()) <= 4 * (own_ + others_.size())) {
      first_direct_ = 0;
      direct_ = own.total();
      others_.clear();
    }
    petsc::sort_unique(others_);
  }

  [[nodiscard]] std::size_t size() const { return direct_ + others_.size(); }
  [[nodiscard]] bool owns(PetscInt column) const { return static_cast<std::size_t>(column - first_) < own_; }
  std::size_t operator()(PetscInt column) const {
    const auto offset = static_cast<std::size_t>(column - first_direct_);
    return offset < direct_ ? offset : direct_ + petsc::position(others_, column);
  }

 private:
  PetscInt first_;
  std::size_t own_;
  PetscInt first_direct_;
  std::size_t direct_;
  std::vector<PetscInt> others_;
};

/// Computes the product one panel of tile rows at a time.
class PanelProduct {
 public:
  PanelProduct(const FullRows& a, const FullRows& b, const Halo& halo, LocalColumns local, Builder& builder,
               const Screen& screen)
      : a_(a),
        b_(b),
        halo_(halo),
        local_(std::move(local)),
        builder_(builder),
        screen_(screen),
        inner_places_(local_.size(), -1),
        column_table_(local_.size()) {}

  [[nodiscard]] bool needs_halo(PetscInt top, int height) const {
    for (PetscInt row = top; row < top + height; ++row) {
      const auto slots = a_.row(row);
      if (!slots.empty() && !(local_.owns(slots.front().column) && local_.owns(slots.back().column))) return true;
    }
    return false;
  }

  void run(PetscInt top, int height, double factor, const Sum& sum) {
    load_a(top, height);
    for (std::size_t first = 0; first < inner_.size(); first += panel_depth) {
      const auto depth = static_cast<int>(std::min<std::size_t>(panel_depth, inner_.size() - first));
      for (int k = 0; k < depth; ++k) load_b(top, height, k, inner_[first + k]);
      accumulate(panels_[first / panel_depth], active_, screen_, builder_.storage(), work);
      active_.clear();
    }

    if (!std::ranges::is_sorted(open_, {}, &PanelColumn::column)) std::ranges::sort(open_, {}, &PanelColumn::column);
    row_.resize(std::max(row_.size(), open_.size() + 1));
    for (int i = 0; i < height; ++i) {
      std::size_t count = 0;
      for (const PanelColumn* column : open_) {
        row_[count] = {column->sums[i], 0, column->column};
        count += column->sums[i] != nullptr ? 1 : 0;
      }
      builder_.set_row(top + i, factor, {row_.data(), count}, sum);
    }
    for (const PanelColumn* column : open_) column_table_[local_(column->column)] = nullptr;
    open_.clear();
  }

  ProductWork work;

 private:
  /// A tile column of A that the panel uses.
  struct Inner {
    PetscInt column;
    double largest = 0;
    double squares = 0;
  };

  void load_a(PetscInt top, int height) {
    for (const Inner& former : inner_) inner_places_[local_(former.column)] = -1;
    inner_.clear();
    for (int i = 0; i < height; ++i) {
      for (const Slot& slot : a_.row(top + i)) {
        int& known = inner_places_[local_(slot.column)];
        if (known < 0) known = add_inner(slot.column);
        const auto place = static_cast<unsigned>(known);
        Panel& panel = panels_[place / panel_depth];
        panel.tiles[i][place % panel_depth] = slot.tile;
        panel.norms[i][place % panel_depth] = slot.norm;
        panel.transposed[i] |= static_cast<std::uint32_t>(slot.transposed) << place % panel_depth;
        inner_[place].largest = std::max(inner_[place].largest, slot.norm);
        inner_[place].squares += slot.norm * slot.norm;
      }
    }
  }

  int add_inner(PetscInt column) {
    const std::size_t place = inner_.size();
    if (place % panel_depth == 0) {
      if (place / panel_depth == panels_.size()) panels_.emplace_back();
      Panel& panel = panels_[place / panel_depth];
      for (auto& row : panel.norms) std::ranges::fill(row, 0.0);
      std::ranges::fill(panel.transposed, 0U);
    }
    inner_.push_back({column});
    return static_cast<int>(place);
  }

  void load_b(PetscInt top, int height, int depth, Inner inner) {
    const double least_norm = screen_.skip_up_to / inner.largest;
    const PetscInt first_unwanted = builder_.first_unwanted(top);
    double screened = 0;
    for (const Slot& slot : local_.owns(inner.column) ? b_.row(inner.column) : halo_.row(inner.column)) {
      if (slot.column < top && slot.column >= first_unwanted) continue;
      const bool diagonal = slot.column >= top && slot.column < top + height;
      if (slot.norm <= least_norm && !diagonal) {
        screened += slot.norm * slot.norm;
        continue;
      }
      PanelColumn*& entry = column_table_[local_(slot.column)];
      if (entry == nullptr) entry = open(top, height, slot.column);
      PanelColumn& column = *entry;
      if (!std::exchange(column.active, true)) active_.push_back(&column);
      column.norms[depth] = slot.norm;
      column.tiles[depth] = slot.tile;
      column.transposed |= static_cast<std::uint32_t>(slot.transposed) << depth;
    }
    work.screened += screened * inner.squares;
  }

  PanelColumn* open(PetscInt top, int height, PetscInt column) {
    if (open_.size() == store_.size()) store_.push_back(std::make_unique<PanelColumn>());
    PanelColumn& fresh = *store_[open_.size()];
    std::ranges::fill(fresh.sums, nullptr);
    fresh.column = column;
    fresh.wanted = builder_.wanted_rows(top, height, column);
    fresh.diagonal_row = column >= top && column < top + height ? static_cast<int>(column - top) : -1;
    open_.push_back(&fresh);
    return &fresh;
  }

  const FullRows& a_;
  const FullRows& b_;
  const Halo& halo_;
  const LocalColumns local_;
  Builder& builder_;
  const Screen screen_;

  std::vector<int> inner_places_;  ///< By local column: its place in inner_, or -1.
  std::vector<Inner> inner_;
  std::vector<Panel> panels_;

  std::vector<PanelColumn*> column_table_;  ///< By local column, while it is open.
  std::vector<std::unique_ptr<PanelColumn>> store_;
  std::vector<PanelColumn*> open_;
  std::vector<PanelColumn*> active_;
  std::vector<Slot> row_;
};

Screen screen_for(double factor, const Matrix& a, const Matrix& b, double drop) {
  // A row of C has about t^2 pairs for t tiles a row, and their errors add up like a random walk.
  const auto rows = static_cast<double>(a.space().tile_rows().total());
  const double tiles_per_row = std::max(1.0, std::sqrt(a.totals().tiles * b.totals().tiles) / rows);
  const double per_pair = drop / std::sqrt(rows) / tiles_per_row / std::abs(factor);

  // In narrow rows a tile is used too seldom to pay for its copy in single precision.
  constexpr double fewest_tiles_per_row = 24;
  if (std::min(a.totals().tiles, b.totals().tiles) < fewest_tiles_per_row * rows) return {per_pair};
  constexpr double scaled_norm = 0x1p55;
  return {per_pair, 0.4 * per_pair / single_error, scaled_norm / a.norm(), scaled_norm / b.norm(),
          a.norm() / scaled_norm * b.norm() / scaled_norm};
}

}  // namespace

Matrix multiply(double factor, const Matrix& a, const Matrix& b, const Sum& sum, double drop, Shape shape) {
  // Screening would pass over a NaN tile in silence.
  if (!std::isfinite(a.norm() * b.norm())) {
    throw run_error("a matrix product met a value that is not finite; check the units and size of the input");
  }
  const Logged logged(Event::product);
  const double start = MPI_Wtime();
  Space& space = a.space();
  const FullRows a_rows(a);
  std::optional<FullRows> other_rows;
  if (&a != &b) other_rows.emplace(b);
  const FullRows& b_rows = other_rows ? *other_rows : a_rows;
  std::vector<PetscInt> ghosts = ghost_columns(a);
  Halo& halo = Halo::of(b, b_rows, ghosts);
  if (&a != &b) std::ranges::copy(ghost_columns(b), std::back_inserter(ghosts));
  const petsc::Ownership& own = space.tile_rows();
  for (const Slot& slot : halo.slots()) {
    if (!own.owns(slot.column)) ghosts.push_back(slot.column);
  }

  Builder builder(space, shape, drop, Border::shared);
  builder.expect(std::max(a.stored(), b.stored()) * 3 / 2);
  PanelProduct product(a_rows, b_rows, halo, {own, std::move(ghosts)}, builder, screen_for(factor, a, b, drop));
  // A tall panel reuses the tiles of B more often, but the rows of a narrow A share none of them.
  const int step = a.totals().tiles < 8.0 * static_cast<double>(own.total()) ? panel_height / 2 : panel_height;
  const auto height = [&](PetscInt top) { return static_cast<int>(std::min<PetscInt>(step, own.end() - top)); };
  std::vector<PetscInt> waiting;
  for (PetscInt top = own.begin(); top < own.end(); top += step) {
    product.needs_halo(top, height(top)) ? waiting.push_back(top) : product.run(top, height(top), factor, sum);
  }
  halo.wait();
  for (const PetscInt top : waiting) product.run(top, height(top), factor, sum);

  const double flops = 2.0 * side * area * static_cast<double>(product.work.tile_products);
  petsc::check(PetscLogFlops(flops));
  space.work.flops += flops;
  ++space.products;
  Matrix result = std::move(builder).finish(factor * factor * product.work.screened, flops);
  space.work.product_seconds += MPI_Wtime() - start;
  return result;
}

}  // namespace ldm::tile
