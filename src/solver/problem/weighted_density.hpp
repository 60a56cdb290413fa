#pragma once

#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"

/// The energy-weighted density matrix W, for which -tr(W dS) is the derivative of the objective. `accuracy` is
/// relative, and the levels include the problem's offset.
namespace ldm::solver {

/// In the orthogonal basis, where `h` and `q` are. It is Q H Q but for the partly filled levels, since H Q would
/// multiply the errors of Q by the highest empty level.
Matrix ordinary_weighted(const Problem& problem, const Matrix& h, const Matrix& q, const function::Density& density,
                         double accuracy);

struct WeightedOnPattern {
  Matrix entries;
  tile::Vectors images;  ///< Of the probes under the whole matrix, which is never formed.
};

/// In the caller's basis, where `p` is. `basis` may be null.
WeightedOnPattern weighted_on(const tile::Pattern& pattern, const Problem& problem, const Basis* basis, const Matrix& p,
                              const function::Density& density, double accuracy, const tile::Vectors& probes);

/// In the caller's basis, for any `q`. Throws if its equation is not solved to the accuracy.
Matrix localized_weighted(const Problem& problem, const Matrix& q, double accuracy);

}  // namespace ldm::solver
