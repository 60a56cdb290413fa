#include "function/krylov/overlap_solver.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

/// Entries of S^(-1/2) below this, for an S of unit size, are left out. On water an iteration then gains two digits.
constexpr double thinning = 1e-3;
constexpr int most_iterations = 200;

}  // namespace

OverlapSolver::OverlapSolver(const tile::Matrix& overlap, const tile::Matrix& inverse_root)
    : overlap_(overlap, 0),
      thin_root_(inverse_root, thinning / std::sqrt(rms_eigenvalue(overlap))),
      residual_(overlap.space()),
      preconditioned_(overlap.space()),
      direction_(overlap.space()),
      work_(overlap.space()) {}

double OverlapSolver::precondition() const {
  thin_root_.apply(residual_, work_);
  thin_root_.apply(work_, preconditioned_);
  return tile::dot(work_, work_);
}

double OverlapSolver::solve(const tile::Vectors& b, tile::Vectors& x, double accuracy) const {
  x.add(0, b, 0);
  residual_.add(1, b, 0);
  const double first_size = precondition();
  if (first_size == 0) return 0;
  double size = first_size;
  direction_.add(1, preconditioned_, 0);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const double length = size / petsc::sum(b.space().comm(), overlap_.apply(direction_, work_));
    x.add(length, direction_);
    residual_.add(-length, work_);
    const double former = std::exchange(size, precondition());
    if (size <= accuracy * accuracy * first_size) break;
    direction_.add(1, preconditioned_, size / former);
  }
  return std::sqrt(size / first_size);
}

}  // namespace ldm::function
