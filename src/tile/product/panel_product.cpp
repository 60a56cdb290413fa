#include <memory>

#include "tile/layout/local_columns.hpp"
#include "tile/product/halo.hpp"
#include "tile/product/panel.hpp"
#include "tile/product/product_task.hpp"

namespace ldm::tile {
namespace {

/// What the threads share.
struct PanelPlan {
  const ProductTask& task;
  const FullRows& a;
  const FullRows& b;
  const Halo& halo;
  const LocalColumns& local;
  Builder& builder;
  Screen screen;
};

/// Computes the product one panel of tile rows at a time, on one thread.
class PanelProduct : private PanelPlan {
 public:
  PanelProduct(const PanelPlan& plan, int thread)
      : PanelPlan(plan), thread_(thread), inner_places_(local.size(), -1), column_table_(local.size()) {}

  void run(PetscInt top, int height) {
    load_a(top, height);
    for (std::size_t first = 0; first < inner_.size(); first += panel_depth) {
      const auto depth = static_cast<int>(std::min<std::size_t>(panel_depth, inner_.size() - first));
      for (int k = 0; k < depth; ++k) load_b(top, height, k, inner_[first + k]);
      accumulate(panels_[first / panel_depth], active_, screen, builder.storage(thread_), work);
      active_.clear();
    }

    if (!std::ranges::is_sorted(open_, {}, &PanelColumn::column)) std::ranges::sort(open_, {}, &PanelColumn::column);
    row_.resize(std::max(row_.size(), open_.size() + 1));
    for (int i = 0; i < height; ++i) {
      std::size_t count = 0;
      for (const PanelColumn* column : open_) {
        row_[count] = {column->sums[i], 0, column->column};
        if (screen.is_complex && column->sums[i] != nullptr) complete_complex(*column->sums[i]);
        count += column->sums[i] != nullptr ? 1 : 0;
      }
      builder.set_row(top + i, task.factor, {row_.data(), count}, task.sum, thread_);
    }
    for (const PanelColumn* column : open_) column_table_[local(column->column)] = nullptr;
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
    for (const Inner& former : inner_) inner_places_[local(former.column)] = -1;
    inner_.clear();
    for (int i = 0; i < height; ++i) {
      for (const Slot& slot : a.row(top + i)) {
        int& known = inner_places_[local(slot.column)];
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
    const double least_norm = screen.skip_up_to / inner.largest;
    const PetscInt first_unwanted = builder.first_unwanted(top);
    double screened = 0;
    for (const Slot& slot : local.owns(inner.column) ? b.row(inner.column) : halo.row(inner.column)) {
      if (slot.column < top && slot.column >= first_unwanted) continue;
      const bool diagonal = slot.column >= top && slot.column < top + height;
      if (slot.norm <= least_norm && !diagonal) {
        screened += slot.norm * slot.norm;
        continue;
      }
      PanelColumn*& entry = column_table_[local(slot.column)];
      if (entry == nullptr) entry = open(top, height, slot.column);
      PanelColumn& column = *entry;
      if (column.wanted == 0) continue;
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
    fresh.wanted = builder.wanted_rows(top, height, column);
    for (int i = 0; task.pattern && i < height; ++i)
      fresh.wanted &= ~(std::uint32_t{task.pattern(top + i, column) == 0} << i);
    fresh.diagonal_row = column >= top && column < top + height ? static_cast<int>(column - top) : -1;
    open_.push_back(&fresh);
    return &fresh;
  }

  const int thread_;

  std::vector<int> inner_places_;  ///< By local column: its place in inner_, or -1.
  std::vector<Inner> inner_;
  std::vector<Panel> panels_;

  std::vector<PanelColumn*> column_table_;  ///< By local column, while it is open.
  std::vector<std::unique_ptr<PanelColumn>> store_;
  std::vector<PanelColumn*> open_;
  std::vector<PanelColumn*> active_;
  std::vector<Slot> row_;
};

Screen screen_for(const ProductTask& task) {
  const double per_pair = task.safe_pair();
  if (!task.is_wide()) return {.skip_up_to = per_pair, .is_complex = task.space().is_complex()};
  constexpr double scaled_norm = 0x1p55;
  return {per_pair,
          0.4 * per_pair / single_error,
          scaled_norm / task.a.norm(),
          scaled_norm / task.b.norm(),
          task.a.norm() / scaled_norm * task.b.norm() / scaled_norm,
          task.space().is_complex()};
}

bool needs_halo(const FullRows& a, const petsc::Ownership& own, PetscInt top, int height) {
  for (PetscInt row = top; row < top + height; ++row) {
    const auto slots = a.row(row);
    if (!slots.empty() && !(own.owns(slots.front().column) && own.owns(slots.back().column))) return true;
  }
  return false;
}

}  // namespace

ProductRows multiply_by_panels(const ProductTask& task) {
  const Matrix& a = task.a;
  const Matrix& b = task.b;
  Space& space = task.space();
  const std::size_t tiles = std::max(a.stored(), b.stored());
  std::optional<FullRows> indices[2];
  petsc::parallel_for(threads_for(space, tiles), &a != &b ? 2 : 1,
                      [&](std::size_t k, int) { indices[k].emplace(k == 0 ? a : b); });
  const FullRows& a_rows = *indices[0];
  const FullRows& b_rows = *indices[&a != &b ? 1 : 0];
  std::vector<PetscInt> ghosts = ghost_columns(a);
  Halo& halo = Halo::of(b, b_rows, ghosts);
  if (&a != &b) std::ranges::copy(ghost_columns(b), std::back_inserter(ghosts));
  const petsc::Ownership& own = space.tile_rows();
  for (const Slot& slot : halo.slots()) {
    if (!own.owns(slot.column)) ghosts.push_back(slot.column);
  }
  const LocalColumns local(own, std::move(ghosts));

  // A tall panel reuses the tiles of B more often, but the rows of a narrow A share none of them.
  const int step = a.totals().tiles < 8.0 * static_cast<double>(own.total()) ? panel_height / 2 : panel_height;
  const auto height = [&](PetscInt top) { return static_cast<int>(std::min<PetscInt>(step, own.end() - top)); };
  std::vector<PetscInt> interior;
  std::vector<PetscInt> waiting;
  for (PetscInt top = own.begin(); top < own.end(); top += step) {
    (needs_halo(a_rows, own, top, height(top)) ? waiting : interior).push_back(top);
  }

  ProductRows result{{space, task.shape, task.drop, Border::shared}};
  result.builder.expect(tiles * 3 / 2);
  const PanelPlan plan{task, a_rows, b_rows, halo, local, result.builder, screen_for(task)};
  std::vector<std::unique_ptr<PanelProduct>> products(threads_for(space, tiles * passes_per_product));
  // Neighbouring panels share rows of B, so a thread takes several narrow ones together.
  const std::size_t together = own.local() * least_tiles_per_thread / passes_per_product / step / (tiles + 1) + 1;
  const auto run = [&](std::span<const PetscInt> tops) {
    std::vector<double> screened((tops.size() + together - 1) / together);
    petsc::parallel_for(static_cast<int>(products.size()), screened.size(), [&](std::size_t k, int thread) {
      auto& product = products[thread];
      if (!product) product = std::make_unique<PanelProduct>(plan, thread);
      for (const PetscInt top : tops.subspan(k * together, std::min(together, tops.size() - k * together))) {
        product->run(top, height(top));
      }
      screened[k] = std::exchange(product->work.screened, 0);
    });
    for (const double part : screened) result.screened += task.factor * task.factor * part;
  };
  run(interior);
  halo.wait();
  run(waiting);
  for (const auto& product : products) result.tile_products += product ? product->work.tile_products : 0;
  return result;
}

}  // namespace ldm::tile
