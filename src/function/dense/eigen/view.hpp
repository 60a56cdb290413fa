#pragma once

#include <petscsys.h>

#include <algorithm>
#include <cstddef>
#include <memory>

namespace ldm::function::eigen {

/// A block of a dense matrix that is stored column by column.
struct View {
  double* data = nullptr;
  PetscInt rows = 0;
  PetscInt columns = 0;
  PetscInt stride = 1;

  [[nodiscard]] double* column(PetscInt j) const { return data + static_cast<std::ptrdiff_t>(j) * stride; }
  double& operator()(PetscInt i, PetscInt j) const { return column(j)[i]; }
  [[nodiscard]] View block(PetscInt top, PetscInt left, PetscInt height, PetscInt width) const {
    return {column(left) + top, height, width, stride};
  }
  [[nodiscard]] View row_range(PetscInt begin, PetscInt end) const { return block(begin, 0, end - begin, columns); }
  [[nodiscard]] View column_range(PetscInt begin, PetscInt end) const { return block(0, begin, rows, end - begin); }
};

/// A view whose columns follow one another without a gap.
inline View packed(double* data, PetscInt rows, PetscInt columns) {
  return {data, rows, columns, std::max<PetscInt>(rows, 1)};
}

inline void copy(View from, View to) {
  for (PetscInt j = 0; j < from.columns; ++j) std::copy_n(from.column(j), from.rows, to.column(j));
}

inline void set_zero(View a) {
  for (PetscInt j = 0; j < a.columns; ++j) std::fill_n(a.column(j), a.rows, 0.0);
}

/// A packed matrix that owns its entries. They start uninitialised, so that pages which are not used cost nothing.
class Array : public View {
 public:
  Array() = default;
  Array(PetscInt height, PetscInt width)
      : View(packed(nullptr, height, width)),
        entries_(std::make_unique_for_overwrite<double[]>(static_cast<std::size_t>(stride) * width)) {
    data = entries_.get();
  }

 private:
  std::unique_ptr<double[]> entries_;
};

}  // namespace ldm::function::eigen
