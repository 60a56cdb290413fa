#include "ldm/check.hpp"

#include "function/spectrum.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "solver/basis.hpp"
#include "solver/input_matrix.hpp"
#include "tile/layout.hpp"
#include "tile/product.hpp"

namespace ldm {

Quality check(Mat hamiltonian, Mat overlap, Mat density, double tol) {
  using tile::Matrix;
  const petsc::Scope scope;
  if (!(tol >= 1e-12 && tol < 1)) throw input_error("-tol is {}, but must be at least 1e-12 and below 1", tol);
  const auto given = solver::symmetric_input(hamiltonian, "Hamiltonian");
  const tile::Layout layout(given, tile::Layout::Order::improve);
  Matrix h = layout.pack(given);
  Matrix p = layout.pack(solver::symmetric_input(density, "density matrix", given));
  if (p.norm() == 0) throw input_error("the density matrix is zero; check that it is the right file");

  Quality quality{.trace = p.trace(), .band_energy = tile::dot(h, p)};
  if (overlap != nullptr) {
    const auto functions = function::make_functions(MatrixFunction::automatic, layout.space());
    const solver::Basis basis(layout.pack(solver::symmetric_input(overlap, "overlap", given)), *functions, 0.03 * tol);
    quality.trace = tile::dot(basis.overlap(), p);
    const Matrix root = tile::multiply(1, basis.overlap(), basis.inverse_root(), {}, 0);
    p = solver::congruence(root, p, basis.accuracy(), basis.condition() * basis.condition());
    h = basis.transform(h);
  }

  const tile::Interval occupations = function::ritz_range(p, 100).values();
  quality.occupation_min = occupations.low;
  quality.occupation_max = occupations.high;
  const double drop = 0.1 * tol * p.norm();
  quality.idempotency = tile::multiply(1, p, p, {{{-1, &p}}}, drop).norm() / p.norm();
  const double energy_drop = drop * h.norm() / std::sqrt(static_cast<double>(layout.space().n()));
  const Matrix hp = tile::multiply(1, h, p, {}, energy_drop, tile::Shape::general);
  quality.commutator = tile::multiply(-1, p, h, {{{1, &hp}}}, energy_drop, tile::Shape::general).norm() / p.norm();
  return quality;
}

}  // namespace ldm
