#include <optional>

#include "tile/product/block.hpp"
#include "tile/product/factor.hpp"
#include "tile/product/product_task.hpp"
#include "tile/product/strip_halo.hpp"

namespace ldm::tile {
namespace {

/// The share of the squared drop for skipping and rounding pairs. What they leave goes to dropping tiles.
/// Water and the cubic model take about the same time from 0.2 to 0.5, and a small share keeps fewer tiles.
constexpr double screen_share = 0.25;
/// The correlation of the skipped pairs with the dropped tiles. It is about 0 in SP2 steps on water and the cubic
/// model, and up to 0.5 in the square of a positive matrix.
constexpr double usual_correlation = 0.15;
/// The share that both spend, which leaves room for the highest correlation.
constexpr double spent_share = 0.8;
/// The most groups of rows that a thread takes together; fitted on water and the cubic model, with 1 MB of L2 cache.
constexpr int most_together = 4;
/// Fewer would leave threads idle at the end.
constexpr std::size_t tasks_per_thread = 8;

void prefetch(std::span<const StripIndex::Entry> entries) {
  constexpr std::size_t per_line = alignof(Tile) / sizeof(StripIndex::Entry);
  for (std::size_t k = 0; k < entries.size(); k += per_line) __builtin_prefetch(&entries[k]);
}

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

  void start(Group rows) {
    group_ = rows;
    match_strips(rows);
    start_addends(rows);
    find_block();
  }

  /// A column of the next block, or no_column at the end.
  [[nodiscard]] PetscInt column() const { return column_; }

  void run_block() {
    const Group columns = group_of(plan_.task.space().tile_rows(), column_);
    Block block{columns.begin, columns.begin == group_.begin, {}, {}, addends_in(columns), wanted_in(group_, columns)};
    if (!open_.empty() && open_.back() == columns.begin) {
      block.matches = lists_[std::exchange(list_of_[plan_.column_groups(open_.back())], -1)];
      open_.pop_back();
    }
    if (!open_.empty()) block.next_matches = lists_[list_of_[plan_.column_groups(open_.back())]];
    multiply_block(block, plan_.rule, builder_.storage(thread_), rows_);
    find_block();
  }

  void finish() {
    for (PetscInt row = group_.begin; row < group_.end; ++row) {
      builder_.charge(row, std::exchange(rows_.lost[row - group_.begin], 0));
      builder_.set_row(row, rows_.slots[row - group_.begin], thread_);
      rows_.slots[row - group_.begin].clear();
    }
  }

  [[nodiscard]] std::int64_t tile_products() const { return rows_.tile_products; }

 private:
  using Cursors = std::array<std::span<const Slot>, group>;

  /// Lists, for each group of columns, the strips whose largest tiles pass the screen together.
  void match_strips(Group rows) {
    open_.clear();
    const PetscInt first_unwanted = builder_.first_unwanted(rows.begin);
    const auto lefts = plan_.left_rows[rows.begin];
    for (const auto& left : lefts) __builtin_prefetch(left.strip, 0, 2);
    for (const auto& left : lefts) {
      if (&left != &lefts.back()) prefetch(plan_.right_rows[(&left)[1].strip->inner]);
      const int needed = plan_.rule.screen.skip_up_to - left.top;
      const auto row = plan_.right_rows[left.strip->inner];
      if (passing_.size() < row.size()) passing_.resize(row.size());
      // Without branches, which would be guessed wrong half of the time.
      std::size_t count = 0;
      for (const auto& right : row) {
        const unsigned wanted = unsigned{right.outer > rows.begin} | unsigned{right.outer < first_unwanted};
        passing_[count] = right;
        count += (wanted & unsigned{right.top > needed}) | unsigned{right.outer == rows.begin};
      }
      for (const auto& right : std::span(passing_).first(count)) {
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
    std::ranges::sort(open_, std::greater());
  }

  void find_block() {
    column_ = open_.empty() ? no_column : open_.back();
    for (const auto& cursors : cursors_) column_ = std::min(column_, next_column(cursors));
  }

  void start_addends(Group rows) {
    const Sum& sum = plan_.task.sum;
    cursors_.clear();
    for (const Term& term : sum.terms) {
      addends_[cursors_.size()].factor = term.factor;
      Cursors& cursors = cursors_.emplace_back();
      for (PetscInt row = rows.begin; row < rows.end; ++row) cursors[row - rows.begin] = term.matrix->row(row);
    }
    if (sum.identity == 0) return;
    addends_[cursors_.size()].factor = sum.identity;
    Cursors& cursors = cursors_.emplace_back();
    for (PetscInt row = rows.begin; row < rows.end; ++row) {
      const PetscInt i = row - rows.begin;
      identity_tiles_[i] = identity_tile(plan_.task.space().height(row));
      identity_slots_[i] = {&identity_tiles_[i], 0, row};
      cursors[i] = {&identity_slots_[i], 1};
    }
  }

  std::span<const Addend> addends_in(Group columns) {
    for (std::size_t k = 0; k < cursors_.size(); ++k) {
      Addend& addend = addends_[k];
      for (int i = 0; i < group; ++i) {
        std::span<const Slot>& row = cursors_[k][i];
        addend.slots[i] = row.data();
        std::uint32_t present = 0;
        for (; !row.empty() && row.front().column < columns.end; row = row.subspan(1)) {
          present |= 1U << (row.front().column - columns.begin);
        }
        addend.present[i] = present;
        if (row.size() > group / 2) __builtin_prefetch(&row[group / 2]);
      }
    }
    return std::span(addends_).first(cursors_.size());
  }

  [[nodiscard]] std::array<std::uint32_t, group> wanted_in(Group rows, Group columns) const {
    std::array<std::uint32_t, group> wanted{};
    const auto height = static_cast<int>(rows.end - rows.begin);
    // Within a group, a later column is wanted by no fewer rows.
    if (builder_.wants(rows.end - 1, columns.begin)) {
      std::fill_n(wanted.begin(), height, (1U << (columns.end - columns.begin)) - 1);
      return wanted;
    }
    for (PetscInt column = columns.begin; column < columns.end; ++column) {
      const std::uint32_t down = builder_.wanted_rows(rows.begin, height, column);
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
  Group group_{};
  PetscInt column_ = no_column;

  std::vector<int> list_of_;    ///< By local group of columns: its place in lists_, or -1.
  std::vector<PetscInt> open_;  ///< The groups that have a list, the next one last.
  std::vector<StripIndex::Entry> passing_;
  std::vector<std::vector<Match>> lists_;

  std::vector<Cursors> cursors_;  ///< What is left of the rows of each addend.
  std::array<Addend, Block::most_addends> addends_;
};

/// Computes consecutive groups of rows side by side, so that a tile of B serves them all while it is in the cache.
void run_together(std::span<GroupProduct> products, const petsc::Ownership& own, std::size_t first_group) {
  for (std::size_t k = 0; k < products.size(); ++k) products[k].start(own_group(own, first_group + k));
  for (;;) {
    GroupProduct& behind = *std::ranges::min_element(products, {}, &GroupProduct::column);
    if (behind.column() == no_column) break;
    behind.run_block();
  }
  for (GroupProduct& product : products) product.finish();
}

std::vector<const Strip*> joined(std::vector<const Strip*> strips, std::span<const Strip> more) {
  for (const Strip& strip : more) strips.push_back(&strip);
  return strips;
}

}  // namespace

ProductRows multiply_by_blocks(const ProductTask& task) {
  Space& space = task.space();
  const petsc::Ownership& own = space.tile_rows();
  const Operand b(task.b, Operand::Side::right);
  std::optional<Operand> other;
  if (&task.a != &task.b || task.a.shape() == Shape::general) other.emplace(task.a, Operand::Side::left);
  const Operand& a = other ? *other : b;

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
  const ScreenChoice choice =
      choose_screen({space, task.tiles_per_row(), left, left_rows, other ? *left_columns : right_rows, right_rows},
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
  // A tile is dropped at once if as many as a row holds would fit in its budget.
  const Plan plan{task,
                  left_rows,
                  right_rows,
                  column_groups,
                  {choice.screen, task.factor, task.factor / a.scale() / b.scale(),
                   builder.row_budget() / task.tiles_per_row(), builder.row_budget(), space.multiplicity()}};
  const int threads = threads_for(space, tiles * passes_per_product);
  const std::size_t groups = own_groups(own);
  const auto together = std::clamp<std::size_t>(groups / threads / tasks_per_thread, 1, most_together);
  std::vector<std::vector<GroupProduct>> products(threads);
  petsc::parallel_for(threads, (groups + together - 1) / together, [&](std::size_t number, int thread) {
    std::vector<GroupProduct>& mine = products[thread];
    mine.reserve(together);
    while (mine.size() < together) mine.emplace_back(plan, builder, thread);
    run_together(std::span(mine).first(std::min(together, groups - number * together)), own, number * together);
  });
  for (const auto& mine : products) {
    for (const GroupProduct& product : mine) result.tile_products += product.tile_products();
  }
  // finish() sums over the ranks, and over both triangles of a symmetric product.
  const double parts = petsc::size(space.comm()) * (task.shape == Shape::symmetric ? 2 : 1);
  result.screened = screened_share * task.drop * task.drop / parts;
  result.screened += 2 * usual_correlation * std::sqrt(result.screened) * std::sqrt(builder.dropped());
  return result;
}

}  // namespace ldm::tile
