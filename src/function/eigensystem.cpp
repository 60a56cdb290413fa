#include "function/eigensystem.hpp"

#include "function/eigen/distributed.hpp"
#include "function/eigen/gathered.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

/// The share of the largest value below which a value is left out. Round-off's share is not small enough, since
/// the large values of a graded matrix say nothing of its small entries; its square keeps subnormal numbers away.
constexpr double negligible = std::numeric_limits<double>::epsilon() * std::numeric_limits<double>::epsilon();

/// The reduction to tridiagonal form wakes the threads for every column, so small matrices keep to one. Not fitted:
/// at 400 rows a column is about 20 microseconds of work, twice the time that a thread takes to wake.
constexpr PetscInt rows_per_thread = 200;

int blas_threads(const tile::Space& space) {
  return static_cast<int>(std::clamp<PetscInt>(space.n() / rows_per_thread, 1, space.threads()));
}

}  // namespace

Eigensystem::Eigensystem(const Matrix& a, Placement placement) : Eigensystem(a, nullptr, placement) {}

Eigensystem::Eigensystem(const Matrix& h, const Matrix& s, Placement placement) : Eigensystem(h, &s, placement) {}

Eigensystem::Eigensystem(const Matrix& h, const Matrix* s, Placement placement) : space_(h.space()) {
  const tile::Logged logged(tile::Event::diagonalize);
  const petsc::BlasThreads threads(blas_threads(space_));
  if (placement == Placement::automatic) placement = best_placement(space_, s != nullptr);
  pairs_ = placement == Placement::gathered ? eigen::solve_gathered(h, s) : eigen::solve_distributed(h, s);
}

Matrix Eigensystem::with_values(std::span<const double> values) const {
  const tile::Logged logged(tile::Event::diagonalize);
  const petsc::BlasThreads threads(blas_threads(space_));
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  std::vector<double> weights;
  PetscInt used = 0;
  for (const double value : values) {
    weights.push_back(std::abs(value) < negligible * largest ? 0 : value);
    if (weights.back() != 0) used = static_cast<PetscInt>(weights.size());
  }
  // Nodes may have rounded the values differently, and all must take as many vectors.
  weights.resize(petsc::max(space_.comm(), used));
  return pairs_->sum(weights);
}

}  // namespace ldm::function
