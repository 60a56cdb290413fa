#include "function/dense/eigensystem.hpp"

#include <numeric>

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/error.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

/// The share of the largest value below which a value is left out. Round-off's share is not small enough, since
/// the large values of a graded matrix say nothing of its small entries; its square keeps subnormal numbers away.
constexpr double negligible = std::numeric_limits<double>::epsilon() * std::numeric_limits<double>::epsilon();

/// The reduction to tridiagonal form wakes the threads for every column, so small matrices keep to one. Not fitted:
/// at 400 rows a column is about 20 microseconds of work, twice the time that a thread takes to wake.
constexpr PetscInt rows_per_thread = 200;

int blas_threads(const tile::Space& space) {
  return static_cast<int>(std::clamp<PetscInt>(space.sector_rows() / rows_per_thread, 1, space.threads()));
}

}  // namespace

Eigensystem::Eigensystem(const Matrix& h, const Matrix* s, Placement placement) : space_(h.space()) {
  const tile::Logged logged(tile::Event::diagonalize);
  const petsc::BlasThreads threads(blas_threads(space_));
  if (placement == Placement::automatic) placement = best_placement(space_, s != nullptr);
  pairs_ = eigen::Eigenpairs::of(h, s, placement == Placement::distributed);
  const std::vector<double>& values = pairs_->values;
  places_.resize(values.size());
  std::iota(places_.begin(), places_.end(), 0);
  std::ranges::stable_sort(places_, {}, [&](std::size_t place) { return values[place]; });
  for (const std::size_t place : places_) {
    states_.levels.push_back(values[place]);
    states_.weights.push_back(space_.multiplicity() *
                              space_.weight(static_cast<PetscInt>(place) * space_.multiplicity()));
  }
}

void Eigensystem::forget_highest(std::size_t count) {
  states_.levels.resize(states_.levels.size() - count);
  states_.weights.resize(states_.levels.size());
}

Matrix Eigensystem::with_values(std::span<const double> values) const {
  const tile::Logged logged(tile::Event::diagonalize);
  const petsc::BlasThreads threads(blas_threads(space_));
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  std::vector<double> weights(places_.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (std::abs(values[k]) >= negligible * largest) weights[places_[k]] = values[k];
  }
  return pairs_->sum(weights);
}

Matrix Eigensystem::apply(const Scalar& f) const {
  std::vector<double> images = values();
  std::ranges::transform(images, images.begin(), f);
  return with_values(images);
}

Subspace::Subspace(const Matrix& s, double cutoff) {
  const Eigensystem system(s);
  const std::vector<double>& values = system.values();
  if (values.back() < cutoff) {
    throw input_error("`overlap_cutoff` {:g} leaves nothing of an overlap whose largest eigenvalue is {:.3g}; lower it",
                      cutoff, values.back());
  }
  left_out = std::ranges::lower_bound(values, cutoff) - values.begin();
  // A file's rounding may move a zero to either side, but no further than the cutoff allows for.
  if (values.front() < -cutoff) require_positive_definite({values.front(), values.back()});
  require_positive_definite({values[left_out], values.back()});

  states = system.states().sum([&](double value) { return value >= cutoff ? 1 : 0; });
  inverse_root = system.apply([&](double value) { return value >= cutoff ? 1 / std::sqrt(value) : 0; });
  projector = system.apply([&](double value) { return value >= cutoff ? 1 : 0; });
}

Eigensystem eigensystem_within(const Matrix& a, const Subspace* subspace) {
  if (subspace == nullptr || subspace->left_out == 0) return Eigensystem(a);
  // With the projector K, the directions left out are the highest levels of K A K + lift (I - K).
  const Interval spectrum = proved_spectrum(a);
  const double lift = spectrum.high + std::max(spectrum.width(), std::abs(spectrum.high));
  const Matrix& k = subspace->projector;
  const Matrix half = tile::multiply(1, a, k, {}, 0, tile::Shape::general);
  Eigensystem system(tile::multiply(1, k, half, {{{-lift, &k}}, lift}, 0));
  system.forget_highest(subspace->left_out);
  return system;
}

}  // namespace ldm::function
