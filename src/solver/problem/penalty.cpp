#include "solver/problem/penalty.hpp"

#include "tile/algebra.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::solver {

double Penalty::norm(const Matrix& p) const {
  return atoms != nullptr ? p.trace() + atoms->norm_between(p) : tile::absolute_sum(p);
}

bool Penalty::spares(const Matrix& p) const {
  return atoms != nullptr ? atoms->norm_between(p) == 0 : tile::nonzeros(p) <= static_cast<double>(p.space().n());
}

Matrix Penalty::pruned(const Matrix& p, double threshold) const {
  if (atoms != nullptr) return tile::Pattern::of(atoms->shrink(p, threshold, {})).restricted(p);
  return tile::edited(p, [&](PetscInt row, const tile::Slot& slot, tile::Tile& tile) {
    const tile::ShrinkRule rule{threshold, tile::whole_tile, row == slot.column ? tile::tile_diagonal : 0,
                                p.space().is_complex()};
    tile::Tile shrunk;
    const double squared = tile::kernels().reflect(shrunk, tile.values, tile::side, rule, 1, 0, nullptr);
    for (int k = 0; k < tile::area; ++k) tile.values[k] = shrunk.values[k] != 0 ? tile.values[k] : 0;
    return squared > 0;
  });
}

/// By Cauchy and Schwarz.
double Penalty::norm_of_error(const Matrix& p, double frobenius) {
  return std::sqrt(p.space().greatest_weight() * p.totals().tiles * tile::area / p.space().multiplicity()) * frobenius;
}

double Penalty::threshold_of_tile(const tile::Space& space, double r) const {
  const double block_rows = atoms != nullptr ? static_cast<double>(space.n()) / atoms->count() : space.multiplicity();
  return threshold(r) * std::sqrt(space.multiplicity()) * tile::side / block_rows;
}

}  // namespace ldm::solver
