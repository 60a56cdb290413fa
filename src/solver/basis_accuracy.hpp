#pragma once

#include "solver/problem.hpp"

/// How closely the change of basis is made. A closer one widens every product, and what the objective needs is known
/// only with its value: so a solve starts with the usual accuracy, and goes on with the sure one if it has to.
namespace ldm::solver {

double usual_basis_accuracy(const Options& options);

/// Enough for the smallest objective that Problem::allowed_error() heeds.
double sure_basis_accuracy(const Options& options, PetscInt n);

/// The estimated error in the energy from a basis of this accuracy.
double basis_error(const Problem& problem, double accuracy);

/// Whether the basis takes more than its share of the error allowed in this objective, which leaves out the offset.
bool basis_is_too_rough(const Problem& problem, double objective);

}  // namespace ldm::solver
