#pragma once

#include "solver/problem/problem.hpp"

/// The pieces of a certificate. docs/certificate.md derives them.
namespace ldm::solver {

// Lanczos steps for the range of the occupations: the first look, and the last that is worth its cost.
inline constexpr int first_occupation_steps = 8;
inline constexpr int occupation_steps = 18;

/// Before the objective is known: the likely one that allows the least error.
double cautious_objective(const Problem& problem);

/// The error of the energy-weighted matrix over its limit.
double weighted_shortfall(const Problem& problem, double error, double weighted_norm, double density_norm);

/// What an ordinary solution that fell short is known to.
std::string describe_miss(const Problem& problem, const Solution& solution);

/// How far below its value at P the Lagrangian's minimum can be, when P minimises it for a Hamiltonian that is off by
/// `misfit` in the Frobenius norm and has, at zero temperature, the `gap` given.
double dual_slack(const Problem& problem, double misfit, double gap, double p_squared_norm);

/// Estimated difference between the entropy terms of two matrices that are `distance` apart.
double entropy_uncertainty(const Problem& problem, double distance);

/// What round-off may do to the sum tr(HP).
double rounding_of_energy(const Matrix& h, const Matrix& p);

/// `q`, scaled to the problem's trace if that is not free.
Matrix with_exact_trace(const Problem& problem, const Matrix& q);

/// Takes that as the solution's matrix, and evaluates its objective with the entropy given.
void adopt(Solution& solution, const Problem& problem, const Matrix& q, double entropy);

/// Sets a range that holds the occupations of the solution's matrix. Lanczos steps go on until that lies within `limit`
/// of [0, 1]. The edge of a whole band is slow to resolve, and there the estimate `stray` of how far they lie outside
/// takes over.
void bound_occupations(Solution& solution, tile::Interval stray, double limit, int most_steps = occupation_steps);

/// Mixes `q` with a multiple of the identity until it is valid, and takes that as the solution's matrix. Its objective
/// is an upper bound on any support. `near` is a density close to `q`, with its entropy matrix if it is a polynomial's.
void adopt_valid(Solution& solution, const Problem& problem, const Matrix& q, function::Functions& functions,
                 const function::Density& near);

/// The objective of the solution's matrix, mixed with a multiple of the identity until it is feasible.
double repaired_objective(const Solution& solution, const Problem& problem);

/// Whether the solution meets the problem's stopping criterion; for a refit, that on the occupations.
bool certified(const Solution& solution, const Problem& problem);

}  // namespace ldm::solver
