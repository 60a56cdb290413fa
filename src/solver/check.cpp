#include "ldm/check.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "solver/input/flags.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/problem/basis.hpp"
#include "tile/layout/layout.hpp"
#include "tile/product/product.hpp"

namespace ldm {
namespace {

/// Of the tolerance.
constexpr double basis_share = 0.03;
constexpr double drop_share = 0.1;
constexpr int occupation_steps = 100;

Quality measure(Mat hamiltonian, Mat overlap, Mat density, double tol, bool is_complex) {
  const petsc::Scope scope;
  using tile::Matrix;
  if (!(tol >= 1e-12 && tol < 1)) throw input_error("-tol is {}, but must be at least 1e-12 and below 1", tol);
  const auto given = solver::hermitian_input(hamiltonian, "Hamiltonian", is_complex);
  const tile::Layout layout(given, tile::Layout::Order::improve);
  Matrix h = layout.pack(given);
  Matrix p = layout.pack(solver::hermitian_input(density, "density matrix", is_complex, given));
  if (p.norm() == 0) throw input_error("the density matrix is zero; check that it is the right file");

  const double copies = is_complex ? 2 : 1;  // The real form has every level twice. The other measures are ratios.
  Quality quality{.trace = p.trace() / copies, .band_energy = tile::dot(h, p) / copies};
  if (overlap != nullptr) {
    const auto functions =
        function::make_functions(function::usable_paths(MatrixFunction::automatic, layout.space()), layout.space());
    solver::Basis basis(layout.pack(solver::hermitian_input(overlap, "overlap", is_complex, given)));
    const double accuracy = basis_share * tol;
    basis.resolve(*functions, accuracy);
    quality.trace = tile::dot(basis.overlap(), p) / copies;
    const Matrix root = tile::multiply(1, basis.overlap(), basis.inverse_root(), {}, 0);
    const double size = function::rms_eigenvalue(basis.overlap());
    const double magnification = basis.condition() * basis.condition();
    p = solver::congruence(root, p, accuracy * p.norm() * size / magnification, magnification);
    h = basis.to_orthogonal(h, accuracy * h.norm() / size);
  }

  const tile::Interval occupations = function::ritz_range(p, occupation_steps).values;
  quality.occupation_min = occupations.low;
  quality.occupation_max = occupations.high;
  const double drop = drop_share * tol * p.norm();
  quality.idempotency = tile::multiply(1, p, p, {{{-1, &p}}}, drop).norm() / p.norm();
  const double energy_drop = drop * h.norm() / std::sqrt(layout.space().states());
  const Matrix hp = tile::multiply(1, h, p, {}, energy_drop, tile::Shape::general);
  quality.commutator = tile::multiply(-1, p, h, {{{1, &hp}}}, energy_drop, tile::Shape::general).norm() / p.norm();
  return quality;
}

}  // namespace

Quality check(Mat hamiltonian, Mat overlap, Mat density, double tol) {
  return solver::with_flags([&] { return measure(hamiltonian, overlap, density, tol, false); });
}

Quality check_complex(Mat hamiltonian, Mat overlap, Mat density, double tol) {
  return solver::with_flags([&] { return measure(hamiltonian, overlap, density, tol, true); });
}

}  // namespace ldm
