#include "tile/algebra.hpp"

#include <bit>
#include <numeric>

#include "tile/builder.hpp"

namespace ldm::tile {
namespace {

template <class Measure>
double tile_sum(const Matrix& a, Measure measure) {
  const auto sums = sum_over_rows(a.space(), a.stored(), 1, [&](PetscInt row, std::span<double> sum) {
    double own = 0;
    for (const Slot& slot : a.row(row)) own += (a.mirrored(row, slot.column) ? 2 : 1) * measure(row, slot);
    sum[0] += own;
  });
  return sums[0];
}

std::size_t stored_in(std::span<const Matrix> matrices) {
  std::size_t tiles = 0;
  for (const Matrix& matrix : matrices) tiles += matrix.stored();
  return tiles;
}

}  // namespace

Matrix combine(Space& space, const Sum& sum, double drop) {
  Builder builder(space, sum.terms.empty() ? Shape::symmetric : sum.terms.front().matrix->shape(),
                  unweighted(space, drop));
  std::size_t tiles = 0;
  for (const Term& term : sum.terms) tiles = std::max(tiles, term.matrix->stored());
  builder.expect(tiles);
  for_each_row(space, tiles, [&](PetscInt row, int thread) { builder.set_row(row, 0, {}, sum, thread); });
  return std::move(builder).finish();
}

Matrix affine(double factor, const Matrix& a, double shift) { return combine(a.space(), {{{factor, &a}}, shift}); }

Matrix edited(const Matrix& a, const std::function<bool(PetscInt, const Slot&, Tile&)>& edit) {
  Builder builder(a.space(), a.shape());
  return builder.build(a.stored(), [&](PetscInt row, std::vector<Slot>& kept, int thread) {
    for (const Slot& slot : a.row(row)) {
      Tile tile = *slot.tile;
      if (!edit(row, slot, tile)) continue;
      kept.push_back({&(*builder.storage(thread).take() = tile), std::sqrt(kernels().dot(tile, tile)), slot.column});
    }
  });
}

std::vector<Matrix> combinations(std::span<const Matrix> terms, std::span<const std::vector<double>> factors) {
  const Kernels& kernel = kernels();
  Space& space = terms.front().space();
  std::vector<Builder> builders;
  for (std::size_t j = 0; j < factors.size(); ++j) {
    builders.emplace_back(space, Shape::symmetric).expect(terms.back().stored());
  }

  // The table has a row for each term, padded with zeros to whole groups of sums.
  const std::size_t padded = (factors.size() + sums_at_once - 1) / sums_at_once * sums_at_once;
  std::vector<double> table(terms.size() * padded);
  for (std::size_t j = 0; j < factors.size(); ++j) {
    for (std::size_t k = 0; k < terms.size(); ++k) table[k * padded + j] = factors[j][k];
  }

  RowRuns(space, stored_in(terms)).for_each([&](std::size_t, PetscInt begin, PetscInt end, int thread) {
    std::vector<std::vector<Slot>> rows(factors.size());
    std::vector<std::span<const Slot>> cursors(terms.size());
    std::vector<const Tile*> tiles(terms.size());
    std::vector<const double*> weights(terms.size());
    Tile unwanted;
    std::vector<Tile*> outs(padded, &unwanted);
    for (PetscInt row = begin; row < end; ++row) {
      for (std::size_t k = 0; k < terms.size(); ++k) cursors[k] = terms[k].row(row);
      for (PetscInt column = next_column(cursors); column != no_column; column = next_column(cursors)) {
        int count = 0;
        for (std::size_t k = 0; k < terms.size(); ++k) {
          if (cursors[k].empty() || cursors[k].front().column != column) continue;
          weights[count] = &table[k * padded];
          tiles[count++] = cursors[k].front().tile;
          cursors[k] = cursors[k].subspan(1);
        }
        for (std::size_t j = 0; j < factors.size(); ++j) outs[j] = builders[j].storage(thread).take();
        for (std::size_t j = 0; j < padded; j += sums_at_once) {
          kernel.combine_several(&outs[j], tiles.data(), weights.data(), count);
          for (int k = 0; k < count; ++k) weights[k] += sums_at_once;
        }
        for (std::size_t j = 0; j < factors.size(); ++j) {
          rows[j].push_back({outs[j], std::sqrt(kernel.dot(*outs[j], *outs[j])), column});
        }
      }
      for (std::size_t j = 0; j < factors.size(); ++j) {
        builders[j].set_row(row, rows[j], thread);
        rows[j].clear();
      }
    }
  });
  std::vector<Matrix> sums;
  sums.reserve(builders.size());
  for (Builder& builder : builders) sums.push_back(std::move(builder).finish());
  return sums;
}

std::vector<double> dots(std::span<const Matrix> a, std::span<const Matrix> b) {
  const Kernels& kernel = kernels();
  const Space& space = a.front().space();
  const std::size_t tiles = stored_in(a) + stored_in(b);
  return sum_over_rows(space, tiles, a.size() * b.size(), [&](PetscInt row, std::span<double> sums) {
    for (std::size_t k = 0; k < b.size(); ++k) {
      for (std::size_t i = 0; i < a.size(); ++i) {
        const auto own = a[i].row(row);
        auto slot = own.begin();
        double sum = 0;
        for (const Slot& other : b[k].row(row)) {
          while (slot != own.end() && slot->column < other.column) ++slot;
          if (slot == own.end()) break;
          if (slot->column != other.column) continue;
          sum += (a[i].mirrored(row, other.column) ? 2 : 1) *
                 (space.is_weighted() ? kernel.dot(*slot->tile, space.weighted(row, *other.tile))
                                      : kernel.dot(*slot->tile, *other.tile));
        }
        sums[i * b.size() + k] += sum;
      }
    }
  });
}

double dot(const Matrix& a, const Matrix& b) { return dots({&a, 1}, {&b, 1}).front(); }

double squared_norm_on(const Matrix& a, const Matrix& pattern) {
  const Kernels& kernel = kernels();
  return tile_sum(a, [&](PetscInt row, const Slot& slot) {
    const auto others = pattern.row(row);
    const auto other = std::ranges::lower_bound(others, slot.column, {}, &Slot::column);
    if (other == others.end() || other->column != slot.column) return 0.0;
    Tile masked = a.space().weighted(row, *slot.tile);
    for (int k = 0; k < area; ++k) masked.values[k] = other->tile->values[k] != 0 ? masked.values[k] : 0;
    return kernel.dot(masked, *slot.tile);
  });
}

double unweighted_trace(const Matrix& a) {
  return tile_sum(a, [](PetscInt row, const Slot& slot) {
    return slot.column == row ? kernels().dot(*slot.tile, identity_tile(side)) : 0;
  });
}

double absolute_sum(const Matrix& a) {
  const Space& space = a.space();
  const auto of_tile = [&](const Tile& tile) {
    std::array<double, side> columns{};
    for (int i = 0; i < side && !space.is_complex(); ++i) {
      for (int j = 0; j < side; ++j) columns[j] += std::abs(tile(i, j));
    }
    for (int i = 0; i < side && space.is_complex(); i += 2) {
      for (int j = 0; j < side; ++j) columns[j] += std::sqrt(tile(i, j) * tile(i, j) + tile(i + 1, j) * tile(i + 1, j));
    }
    return std::accumulate(columns.begin(), columns.end(), 0.0);
  };
  return tile_sum(a, [&](PetscInt row, const Slot& slot) {
    return space.is_weighted() ? of_tile(space.weighted(row, *slot.tile)) : of_tile(*slot.tile);
  });
}

double nonzeros(const Matrix& a) {
  const Kernels& kernel = kernels();
  return tile_sum(a, [&](PetscInt, const Slot& slot) {
    constexpr std::uint64_t even_columns = 0x5555555555555555U;
    const std::uint64_t filled = kernel.nonzeros(*slot.tile);
    return std::popcount(a.space().is_complex() ? (filled | filled >> 1U) & even_columns : filled);
  });
}

Interval gershgorin(const Matrix& a) {
  const Space& space = a.space();
  const PetscInt first = space.tile_rows().begin();
  std::vector<double> centres(space.tile_rows().local() * side);
  std::vector<double> sums(centres.size());
  for_each_tile(a, [&](PetscInt row, const Slot& slot) {
    std::array<double, side> across{};
    std::array<double, side> down{};
    for (int i = 0; i < side; ++i) {
      for (int j = 0; j < side; ++j) down[j] += std::abs((*slot.tile)(i, j));
      for (int j = 0; j < side; ++j) across[j] += std::abs((*slot.tile)(j, i));
    }
    for (int i = 0; i < side; ++i) {
      sums[(row - first) * side + i] += across[i];
      if (a.mirrored(row, slot.column)) sums[(slot.column - first) * side + i] += down[i];
      if (slot.column == row) centres[(row - first) * side + i] = (*slot.tile)(i, i);
    }
  });
  constexpr double infinity = std::numeric_limits<double>::infinity();
  Interval discs{infinity, -infinity};
  for (PetscInt i = 0; i < space.rows().local(); ++i) {
    const double radius = sums[i] - std::abs(centres[i]);
    discs = {std::min(discs.low, centres[i] - radius), std::max(discs.high, centres[i] + radius)};
  }
  return {petsc::min(space.comm(), discs.low), petsc::max(space.comm(), discs.high)};
}

}  // namespace ldm::tile
