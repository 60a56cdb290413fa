#include "solver/problem/basis.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/round_off.hpp"
#include "tile/product/product.hpp"

namespace ldm::solver {

using function::rms_eigenvalue;

Basis::Basis(Matrix overlap, std::optional<double> cutoff) : overlap_(std::move(overlap)) {
  if (cutoff) subspace_.emplace(overlap_, *cutoff);
}

void Basis::resolve(function::Functions& functions, double accuracy) {
  accuracy = std::max(accuracy, round_off);
  if (subspace_ || accuracy_ <= accuracy) return;
  inverse_root_ = functions.inverse_root(overlap_, accuracy);
  accuracy_ = functions.was_exact() ? round_off : accuracy;
}

double Basis::condition() const { return rms_eigenvalue(overlap_) * std::pow(rms_eigenvalue(inverse_root()), 2); }

Matrix Basis::to_orthogonal(const Matrix& h, double drop) const {
  return congruence(inverse_root(), h, drop, condition());
}

Matrix Basis::to_callers(const Matrix& q, double accuracy) const {
  return congruence(inverse_root(), q, accuracy * q.norm() / rms_eigenvalue(overlap_), condition());
}

Matrix Basis::density_to_callers(const Matrix& q, double accuracy) const {
  Matrix p = to_callers(q, accuracy);
  if (q.trace() == 0 || p.norm() == 0) return p;
  return tile::affine(q.trace() / tile::dot(overlap_, p), p);
}

tile::Vectors Basis::to_callers(const Matrix& a, const tile::Vectors& v) const {
  const tile::BlockOperator x(inverse_root());
  return x(tile::BlockOperator(a)(x(v)));
}

Matrix congruence(const Matrix& x, const Matrix& a, double drop, double condition) {
  if (a.norm() == 0 || x.norm() == 0) return tile::combine(a.space(), {});
  const double half_drop = drop / rms_eigenvalue(x);
  const Matrix half = tile::multiply(1, a, x, {}, half_drop / std::sqrt(condition), tile::Shape::general);
  return tile::multiply(1, x, half, {}, drop);
}

}  // namespace ldm::solver
