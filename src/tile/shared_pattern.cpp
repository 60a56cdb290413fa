#include "tile/shared_pattern.hpp"

#include <numeric>

#include "petsc/error.hpp"

namespace ldm::tile {

using petsc::check;

SharedPattern::Values::Values(const SharedPattern& owner) {
  for (std::size_t m = 0; m < owner.matrices_.size() && owner.matrices_[m] != nullptr; ++m) {
    parts_[m][0] = owner.matrices_[m];
    if (petsc::size(owner.space_->comm()) > 1) {
      check(MatMPIAIJGetSeqAIJ(owner.matrices_[m], parts_[m].data(), &parts_[m][1], nullptr));
    }
    for (int part = 0; part < 2 && parts_[m][part] != nullptr; ++part) {
      check(MatSeqAIJGetArray(parts_[m][part], &arrays[m][part]));
    }
  }
}

SharedPattern::Values::~Values() {
  for (int m = 0; m < most_matrices; ++m) {
    for (int part = 0; part < 2 && parts_[m][part] != nullptr; ++part) {
      static_cast<void>(MatSeqAIJRestoreArray(parts_[m][part], &arrays[m][part]));
    }
  }
}

SharedPattern::SharedPattern(Space& space, int count) : space_(&space), matrices_(count) {
  Tiles diagonal;
  for (PetscInt row = space.tile_rows().begin(); row < space.tile_rows().end(); ++row) {
    append_row(diagonal, row, {&row, 1});
    append_row(tiles_, row, {});
  }
  for (auto& matrix : matrices_) matrix = reassemble(diagonal, {});
  tiles_ = std::move(diagonal);
}

void SharedPattern::set_support(Pattern support) {
  support_ = std::move(support);
  for (PetscInt local = 0; local < space_->tile_rows().local(); ++local) {
    for (std::size_t t = tiles_.offsets[local]; t < tiles_.offsets[local + 1]; ++t) {
      tiles_.allowed[t] = support_(space_->tile_rows().begin() + local, tiles_.columns[t]);
    }
  }
}

void SharedPattern::append_row(Tiles& pattern, PetscInt row, std::span<const PetscInt> columns) const {
  std::size_t own = pattern.own_offsets.back();
  for (const PetscInt column : columns) {
    pattern.columns.push_back(column);
    pattern.allowed.push_back(support_(row, column));
    own += space_->tile_rows().owns(column) ? 1 : 0;
  }
  pattern.offsets.push_back(pattern.columns.size());
  pattern.own_offsets.push_back(own);
}

Owned<Mat> SharedPattern::reassemble(const Tiles& grown, const std::array<double*, 2>& former) const {
  const auto& rows = space_->tile_rows();
  std::array<petsc::LocalRows, 2> parts;
  for (int part = 0; part < 2; ++part) {
    petsc::LocalRows& out = parts[part];
    const std::size_t tiles = grown.before(part, rows.local());
    const int threads = threads_for(*space_, tiles);
    out.reserve(tiles * area, threads);
    petsc::parallel_for(threads, 2, [&](std::size_t task, int) {
      task == 0 ? out.values.resize(tiles * area) : out.columns.resize(tiles * area);
    });
    out.offsets.resize(rows.local() * side + 1);
    for_each_row(*space_, tiles, [&](PetscInt row, int) {
      const PetscInt local = row - rows.begin();
      const std::size_t stride = grown.stride(part, local);
      const std::size_t former_stride = tiles_.stride(part, local);
      std::size_t target = grown.before(part, local) * area;
      std::size_t source = tiles_.before(part, local) * area;
      for (int i = 1; i <= side; ++i) out.offsets[local * side + i] = static_cast<PetscInt>(target + i * stride);
      std::size_t old = tiles_.offsets[local];
      for (std::size_t t = grown.offsets[local]; t < grown.offsets[local + 1]; ++t) {
        const PetscInt column = grown.columns[t];
        const bool kept = old < tiles_.offsets[local + 1] && tiles_.columns[old] == column;
        old += kept ? 1 : 0;
        if (rows.owns(column) != (part == 0)) continue;
        for (int i = 0; i < side; ++i) {
          PetscInt* columns = &out.columns[target + i * stride];
          std::iota(columns, columns + side, (column - (part == 0 ? rows.begin() : 0)) * side);
          if (kept) std::copy_n(former[part] + source + i * former_stride, side, &out.values[target + i * stride]);
        }
        target += side;
        source += kept ? side : 0;
      }
    });
  }
  return petsc::adopt_aij(space_->comm(), std::move(parts[0]), std::move(parts[1]));
}

void SharedPattern::cover(const Matrix& matrix, Outside outside_support) {
  const Logged logged(Event::pack);
  const auto& rows = space_->tile_rows();
  std::vector<PetscInt> columns;
  // Leaves the row's columns, old and new, in `columns`; true if any are new.
  const auto merge = [&](PetscInt row) {
    const auto first = tiles_.columns.begin();
    auto old = first + static_cast<std::ptrdiff_t>(tiles_.offsets[row - rows.begin()]);
    const auto end = first + static_cast<std::ptrdiff_t>(tiles_.offsets[row - rows.begin() + 1]);
    const auto count = end - old;
    columns.clear();
    for (const Slot& slot : matrix.row(row)) {
      while (old != end && *old <= slot.column) columns.push_back(*old++);
      if (!columns.empty() && columns.back() == slot.column) continue;
      if (outside_support == Outside::store || support_(row, slot.column) != 0) columns.push_back(slot.column);
    }
    columns.insert(columns.end(), old, end);
    return std::ssize(columns) > count;
  };
  bool grows = false;
  for (PetscInt row = rows.begin(); row < rows.end() && !grows; ++row) grows = merge(row);
  if (!petsc::any(rows.comm(), grows)) return;

  Tiles grown;
  for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
    merge(row);
    append_row(grown, row, columns);
  }
  std::vector<Owned<Mat>> matrices;
  {
    const Values values(*this);
    for (std::size_t m = 0; m < matrices_.size(); ++m) matrices.push_back(reassemble(grown, values.arrays[m]));
  }
  matrices_ = std::move(matrices);
  tiles_ = std::move(grown);
}

void SharedPattern::assign(int index, const Matrix& matrix, Outside outside_support) {
  cover(matrix, outside_support);
  update({&matrix}, [&](const Block& block) {
    const std::uint64_t kept = block.others[0] == nullptr          ? 0
                               : outside_support == Outside::store ? whole_tile
                                                                   : block.allowed;
    for (int i = 0; i < side; ++i) {
      for (int j = 0; j < side; ++j) {
        block.values[index][i * block.stride + j] = (kept >> (i * side + j) & 1U) != 0 ? (*block.others[0])(i, j) : 0;
      }
    }
  });
}

Matrix SharedPattern::copy(int index) const {
  const Kernels& kernel = kernels();
  return pack(nullptr, [&](const Block& block, Tile& tile) {
    return kernel.reflect(tile, block.values[index], block.stride, {}, 0, 1, nullptr);
  });
}

}  // namespace ldm::tile
