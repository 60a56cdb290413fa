#include "function/dense/subspace.hpp"

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/error.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {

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

  std::vector<double> kept(values.size());
  std::vector<double> roots(values.size());
  for (std::size_t k = left_out; k < values.size(); ++k) {
    kept[k] = 1;
    roots[k] = 1 / std::sqrt(values[k]);
    states += system.states().weights[k];
  }
  inverse_root = system.with_values(roots);
  projector = system.with_values(kept);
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
