#pragma once

#include <vector>

namespace ldm::tile {

/// What the rows of a problem's matrices stand for.
///
/// The matrices are block diagonal, with a block of one size for each sector. Traces, inner products and norms count a
/// sector with its weight, just as if its block were there so many times. No weight is below 1, so whatever is proved
/// of levels that count once holds for these too.
struct Structure {
  /// The rows that an orbital takes: 2 in the real form of a complex matrix (petsc/complex.hpp).
  int multiplicity = 1;
  std::vector<double> weights{1};

  bool operator==(const Structure&) const = default;
};

}  // namespace ldm::tile
