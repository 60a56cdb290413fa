#pragma once

#include <petscsys.h>

#include <limits>
#include <optional>

#include "ldm/error.hpp"

namespace ldm {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

enum class Method { douglas_rachford, bregman, automatic, interior_point };
enum class MatrixFunction { automatic, polynomial, dense, poles };
enum class Smearing { fermi, gaussian, methfessel_paxton, cold };
enum class Units { unspecified, hartree, ev, rydberg };

/// Parameters of Method::bregman. One that is left empty gets a value that converges.
struct BregmanOptions {
  std::optional<double> lambda;     ///< Splitting parameter of P = Q, in units of H.
  std::optional<double> r;          ///< Splitting parameter of P = R, in units of H.
  std::optional<int> clip_degree;   ///< Chebyshev degree of the clip to [0, 1].
  std::optional<int> fermi_degree;  ///< Chebyshev degree of the Fermi-Dirac function.
  std::optional<int> inner_steps;   ///< Fixed-point steps for P in each iteration at finite temperature.
};

/// minimise tr(HP) + tr[P ln P + (1-P) ln(1-P)] / beta + sum |P_ij| / eta, with tr P = occupied and 0 <= P <= I.
struct Options {
  /// tr(PS), from 0 to n; need not be whole. The negative zero marks it as not set, which it must be just when
  /// `electrons` or `chemical_potential` is.
  double occupied = -0.0;
  double beta = infinity;        ///< Inverse temperature, in 1/(units of H).
  double eta = infinity;         ///< Inverse penalty, in 1/(units of H).
  std::optional<PetscInt> band;  ///< Periodic half-width that P keeps to, in the caller's ordering.
  double tol = 1e-4;             ///< Relative error aimed at, in the matrix and in the objective.
  Method method = Method::automatic;
  MatrixFunction matrix_function = MatrixFunction::automatic;
  int max_iterations = 5000;
  bool refit = false;                  ///< Solve again without the penalty, on the support found.
  std::optional<double> energy_error;  ///< Choose eta so that the free energy is at most this far above exact.
  BregmanOptions bregman;

  bool want_orthogonal = false;      ///< Fill Result::orthogonal.
  bool want_energy_density = false;  ///< Fill Result::energy_density.
  bool want_populations = false;     ///< Fill Result::populations.

  std::optional<double> energy_tol;  ///< The objective and its bounds are also within this, in units of H.
  std::optional<double> matrix_tol;  ///< Takes the place of `tol` for the matrix alone.
  /// Threads a rank. If empty: OMP_NUM_THREADS; else 1 under an MPI launcher; else all cores.
  std::optional<int> threads;

  std::optional<double> chemical_potential;  ///< Fixes mu in place of `occupied`; the objective gains -mu tr P.
  std::optional<double> temperature;         ///< In kelvin, in place of `beta`. It needs `units`.
  Units units = Units::unspecified;          ///< Of H.
  std::optional<double> overlap_cutoff;      ///< Leave out the directions in which S is below this. Dense path only.
  /// All matrices, given and returned, are complex Hermitian, held as real ones of twice the size: entry a + ib at
  /// (i, j) is the block [a -b; b a] at rows 2i, 2i + 1 and columns 2j, 2j + 1. A rank has both rows or neither.
  /// Counts, such as `occupied`, `band` and an atom's orbitals, are those of the complex matrix.
  bool is_complex = false;

  /// Return the ordinary P and W only where H or S stores an entry, and on the diagonal. The tolerances and the errors
  /// then refer to those entries. MatrixFunction::poles implies it.
  bool on_pattern = false;
  Smearing smearing = Smearing::fermi;    ///< The occupation function of the ordinary problem, of width 1 / beta.
  int smearing_order = 1;                 ///< Of Smearing::methfessel_paxton.
  bool want_loewdin_populations = false;  ///< Fill Result::loewdin_populations, and Result::orthogonal.
  bool want_bond_orders = false;          ///< Fill Result::bond_orders. It needs atoms.

  /// The number of electrons, in place of `occupied`. A state holds two if the weights of the sectors add up to 1, and
  /// one with `spinors` or if they add up to 2, as those of two spins do.
  std::optional<double> electrons;
  bool spinors = false;  ///< Rows are spin orbitals, with the up and down of an orbital side by side.

  /// Fixes the electrons of spin up less those of spin down. Each of two spins then has its own chemical potential.
  std::optional<double> moment;
  bool want_moments = false;  ///< Fill Result::moments. It needs two spins or `spinors`.
  /// Ranks that share one factor under poles. If empty: the fewest that fit in memory and leave no rank idle.
  std::optional<int> ranks_per_factor;

  /// Overrides the members that a PETSc options database names (null is the global one): -<prefix>eta and so on.
  LDM_API void set_from(PetscOptions database = nullptr, const char* prefix = "ldm_");
};

}  // namespace ldm
