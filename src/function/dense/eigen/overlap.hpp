#pragma once

#include <functional>
#include <span>
#include <vector>

#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// An estimate from below of the 2-norm of S^-1, by inverse iteration. `solve` overwrites x with S^-1 x.
double inverse_norm(PetscInt n, const std::function<void(std::span<double>)>& solve);

/// Collective: throws what require_positive_definite() would. `estimate` is inverse_norm() on at least one rank, or
/// infinity if Cholesky's factorisation failed. `eigenvalues`, those of S, is called only if that leaves a doubt.
void require_usable_overlap(const tile::Matrix& s, double estimate,
                            const std::function<std::vector<double>()>& eigenvalues);

}  // namespace ldm::function::eigen
