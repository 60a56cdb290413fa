#include <optional>

#include "petsc/comm.hpp"
#include "tile/block.hpp"
#include "tile/parallel.hpp"
#include "tile/product_task.hpp"
#include "tile/screen.hpp"
#include "tile/strip_halo.hpp"

namespace ldm::tile {
namespace {

/// The share of the squared drop for skipping and rounding pairs. What they leave goes to dropping tiles.
constexpr double screen_share = 0.4;
/// The two losses are not quite independent, and the first is an estimate.
constexpr double spent_share = 0.9;
/// A tile is dropped at once if as many as a row holds would take this share of the row's budget.
constexpr double negligible_share = 1;

/// What the threads share.
struct Plan {
  const ProductTask& task;
  const StripIndex& left_rows;
  const StripIndex& right_rows;
  const LocalColumns& column_groups;
  BlockRule rule;
};

/// Computes a group of rows at a time, on one thread.
class GroupProduct {
 public:
  GroupProduct(const Plan& plan, Builder& builder, int thread)
      : plan_(plan), builder_(builder), thread_(thread), list_of_(plan.column_groups.size(), -1) {}

  void run(Group rows) {
    match_strips(rows);
    start_addends(rows);
    auto open = open_.begin();
    for (;;) {
      PetscInt column = open != open_.end() ? *open : no_column;
      for (const auto& cursors : cursors_) column = std::min(column, next_column(cursors));
      if (column == no_column) break;
      const Group columns = group_of(plan_.task.space().tile_rows(), column);
      Block block{columns.begin, columns.begin == rows.begin, {}, addends_in(columns), wanted_in(rows, columns)};
      if (open != open_.end() && *open == columns.begin) {
        block.matches = lists_[std::exchange(list_of_[plan_.column_groups(*open++)], -1)];
      }
      multiply_block(block, plan_.rule, builder_.storage(thread_), rows_);
    }
    for (PetscInt row = rows.begin; row < rows.end; ++row) {
      builder_.charge(row, std::exchange(rows_.lost[row - rows.begin], 0));
      builder_.set_row(row, rows_.slots[row - rows.begin], thread_);
      rows_.slots[row - rows.begin].clear();
    }
  }

  [[nodiscard]] std::int64_t tile_products() const { return rows_.tile_products; }

 private:
  using Cursors = std::array<std::span<const Slot>, group>;

  /// Lists, for each group of columns, the strips whose largest tiles pass the screen together.
  void match_strips(Group rows) {
    open_.clear();
    const PetscInt first_unwanted = builder_.first_unwanted(rows.begin);
    for (const auto& left : plan_.left_rows[rows.begin]) {
      const int needed = plan_.rule.screen.skip_up_to - left.top;
      for (const auto& right : plan_.right_rows[left.strip->inner]) {
        const bool unwanted = right.outer < rows.begin && right.outer >= first_unwanted;
        if (unwanted || (right.top <= needed && right.outer != rows.begin)) continue;
        int& list = list_of_[plan_.column_groups(right.outer)];
        if (list < 0) {
          list = static_cast<int>(open_.size());
          open_.push_back(right.outer);
          lists_.resize(std::max(lists_.size(), open_.size()));
          lists_[list].clear();
        }
        lists_[list].push_back({left.strip, right.strip});
      }
    }
    std::ranges::sort(open_);
  }

  void start_addends(Group rows) {
    const Sum& sum = plan_.task.sum;
    cursors_.clear();
    factors_.clear();
    for (const Term& term : sum.terms) {
      Cursors& cursors = cursors_.emplace_back();
      for (PetscInt row = rows.begin; row < rows.end; ++row) cursors[row - rows.begin] = term.matrix->row(row);
      factors_.push_back(term.factor);
    }
    if (sum.identity == 0) return;
    Cursors& cursors = cursors_.emplace_back();
    for (PetscInt row = rows.begin; row < rows.end; ++row) {
      const PetscInt i = row - rows.begin;
      identity_tiles_[i] = identity_tile(plan_.task.space().height(row));
      identity_slots_[i] = {&identity_tiles_[i], 0, row};
      cursors[i] = {&identity_slots_[i], 1};
    }
    factors_.push_back(sum.identity);
  }

  std::span<const Addend> addends_in(Group columns) {
    for (std::size_t k = 0; k < cursors_.size(); ++k) {
      Addend& addend = addends_[k];
      addend.factor = factors_[k];
      for (int i = 0; i < group; ++i) {
        std::span<const Slot>& row = cursors_[k][i];
        addend.slots[i] = row.data();
        std::uint32_t present = 0;
        for (; !row.empty() && row.front().column < columns.end; row = row.subspan(1)) {
          present |= 1U << (row.front().column - columns.begin);
        }
        addend.present[i] = present;
      }
    }
    return std::span(addends_).first(cursors_.size());
  }

  [[nodiscard]] std::array<std::uint32_t, group> wanted_in(Group rows, Group columns) const {
    std::array<std::uint32_t, group> wanted{};
    for (PetscInt column = columns.begin; column < columns.end; ++column) {
      const std::uint32_t down = builder_.wanted_rows(rows.begin, static_cast<int>(rows.end - rows.begin), column);
      for (int i = 0; i < group; ++i) wanted[i] |= (down >> i & 1U) << (column - columns.begin);
    }
    return wanted;
  }

  BlockRows rows_;
  std::array<Tile, group> identity_tiles_;
  std::array<Slot, group> identity_slots_;
  const Plan& plan_;
  Builder& builder_;
  int thread_;

  std::vector<int> list_of_;    ///< By local group of columns: its place in lists_, or -1.
  std::vector<PetscInt> open_;  ///< The groups that have a list.
  std::vector<std::vector<Match>> lists_;

  std::vector<Cursors> cursors_;  ///< What is left of the rows of each addend.
  std::vector<double> factors_;
  std::array<Addend, Block::most_addends> addends_;
};

std::vector<const Strip*> joined(std::vector<const Strip*> strips, std::span<const Strip> more) {
  for (const Strip& strip : more) strips.push_back(&strip);
  return strips;
}

}  // namespace

ProductRows multiply_by_blocks(const ProductTask& task) {
  Space& space = task.space();
  const petsc::Ownership& own = space.tile_rows();
  const Factor b(task.b, Factor::Side::right);
  std::optional<Factor> other;
  if (&task.a != &task.b || task.a.shape() == Shape::general) other.emplace(task.a, Factor::Side::left);
  const Factor& a = other ? *other : b;

  std::vector<const Strip*> left = a.strips();
  if (own.local() < own.total()) std::erase_if(left, [&](const Strip* strip) { return !own.owns(strip->outer); });
  std::vector<const Strip*> right = b.strips();
  StripHalo halo(space, left);
  const StripIndex left_rows(own, left, &Strip::outer);
  StripIndex right_rows(own, right, &Strip::inner);
  // Column k of a symmetric matrix is its row k.
  std::optional<StripIndex> left_columns;
  if (other) left_columns.emplace(own, joined(left, halo.requests()), &Strip::inner);

  // In the strips' units.
  const double drop = task.drop * a.scale() / std::abs(task.factor) * b.scale();
  const ScreenChoice choice = choose_screen({space, left, left_rows, other ? *left_columns : right_rows, right_rows},
                                            drop * std::sqrt(screen_share), task.safe_pair() * a.scale() * b.scale());
  const double screened_share = choice.lost_squared / drop / drop;
  if (const auto fetched = halo.fetch(right_rows, task.b.shape(), task.shape, choice.screen); !fetched.empty()) {
    right = joined(std::move(right), fetched);
    right_rows = StripIndex(own, right, &Strip::inner);
  }

  ProductRows result{
      {space, task.shape, task.drop * std::sqrt(std::max(0.0, spent_share - screened_share)), Border::shared}};
  Builder& builder = result.builder;
  const std::size_t tiles = std::max(task.a.stored(), task.b.stored());
  builder.expect(tiles * 3 / 2);
  const LocalColumns column_groups = keys_of(own, right, &Strip::outer);
  const Plan plan{task,
                  left_rows,
                  right_rows,
                  column_groups,
                  {choice.screen, task.factor, task.factor / a.scale() / b.scale(),
                   negligible_share * builder.row_budget() / task.tiles_per_row(), builder.row_budget()}};
  std::vector<std::unique_ptr<GroupProduct>> products(threads_for(space, tiles * passes_per_product));
  petsc::parallel_for(static_cast<int>(products.size()), own_groups(own), [&](std::size_t number, int thread) {
    if (!products[thread]) products[thread] = std::make_unique<GroupProduct>(plan, builder, thread);
    products[thread]->run(own_group(own, number));
  });
  for (const auto& product : products) result.tile_products += product ? product->tile_products() : 0;
  // finish() sums over the ranks, and over both triangles of a symmetric product.
  const double parts = petsc::size(space.comm()) * (task.shape == Shape::symmetric ? 2 : 1);
  result.screened = screened_share * task.drop * task.drop / parts;
  return result;
}

}  // namespace ldm::tile
