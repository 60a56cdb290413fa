#include "solver/problem/penalty.hpp"

#include "tile/algebra.hpp"

namespace ldm::solver {

double Penalty::norm(const Matrix& p) const {
  return atoms != nullptr ? p.trace() + atoms->norm_between(p) : tile::absolute_sum(p);
}

bool Penalty::spares(const Matrix& p) const {
  return atoms != nullptr ? atoms->norm_between(p) == 0 : tile::nonzeros(p) <= static_cast<double>(p.space().n());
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
