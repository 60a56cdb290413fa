#include "solver/problem/penalty.hpp"

#include "tile/algebra.hpp"

namespace ldm::solver {

double Penalty::norm(const Matrix& p) const {
  return atoms != nullptr ? p.trace() + atoms->norm_between(p) : tile::absolute_sum(p);
}

bool Penalty::spares(const Matrix& p) const {
  return atoms != nullptr ? atoms->norm_between(p) == 0 : tile::nonzeros(p) <= static_cast<double>(p.space().n());
}

Matrix Penalty::pruned(const Matrix& p, double threshold) const {
  if (atoms != nullptr) return tile::Pattern::of(atoms->shrink(p, threshold, {})).restricted(p);
  const int partner = p.space().multiplicity() - 1;
  return tile::edited(p, [&](PetscInt row, const tile::Slot& slot, tile::Tile& tile) {
    bool is_kept = row == slot.column;
    for (int k = 0; k < tile::area; ++k) {
      const double squared = std::pow(slot.tile->values[k], 2) + partner * std::pow(slot.tile->values[k ^ partner], 2);
      const bool is_diagonal = row == slot.column && k % (tile::side + 1) == 0;
      if (squared <= threshold * threshold && !is_diagonal) tile.values[k] = 0;
      is_kept = is_kept || tile.values[k] != 0;
    }
    return is_kept;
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
