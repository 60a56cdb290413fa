#pragma once

#include "function/smearing.hpp"

namespace ldm::function {

using tile::Matrix;

/// The HOMO and the LUMO, where they are not known.
inline constexpr Interval unknown_edges{std::numeric_limits<double>::quiet_NaN(),
                                        std::numeric_limits<double>::quiet_NaN()};

class Reference;
struct Subspace;

/// The absolute errors that an expansion aims at. Whether it met them is measured afterwards.
struct Accuracy {
  double matrix = 0;  ///< Frobenius norm
  double energy = 0;

  [[nodiscard]] Accuracy times(double factor) const { return {factor * matrix, factor * energy}; }
};

/// Asks for the P that minimises <A, P> - entropy(P) / beta + r |P|^2 / 2 with tr P = occupied and 0 <= P <= I.
struct Request {
  double occupied = 0;
  Occupation rule;
  Accuracy accuracy;
  double spread = infinity;        ///< The energy scale of the levels, if a few far ones make their range misleading.
  bool rough = false;              ///< A starting point will do: levels need not be told apart near the Fermi level.
  bool with_entropy = false;       ///< Fill Density::entropy_matrix.
  bool with_fluctuation = false;   ///< Fill Density::fluctuation.
  Reference* reference = nullptr;  ///< A recurrence on the same levels, if the caller has one: it finds the gap.
  /// Frees the trace, and takes mu tr P off the objective. `occupied` is then a guess that only sets scales.
  std::optional<double> fixed_mu = std::nullopt;
  const Subspace* subspace = nullptr;  ///< P keeps to it. For the dense implementation only.
  Broadening broadening = {};          ///< In place of Fermi and Dirac's, if r = 0. Not for polynomials.

  /// Whether a projector can have the trace asked for. With weights that are not whole, only a solve can tell.
  [[nodiscard]] bool admits_projector(const tile::Space& space) const {
    return fixed_mu || !space.has_whole_weights() || std::fmod(occupied, space.multiplicity()) == 0;
  }
};

/// Occupations at zero temperature: 1 below `shared`, `share` inside it and 0 above. In a gap it is a single point,
/// and `share` is zero.
struct Step {
  Interval shared;
  double share = 0;
};

struct Density {
  Matrix p;
  double chemical_potential = 0;
  double entropy = 0;
  /// At zero temperature: the gap of A + r P at the Fermi level, or zero if there is none or it is not known.
  double gap = 0;
  /// `gap` or `entropy` is carried over from earlier calls. At zero temperature P is then a projector, which is the
  /// answer only if the true gap is not negative.
  bool presumed = false;
  /// Set if P is this step function of A, in place of the request's rule.
  std::optional<Step> step = std::nullopt;
  /// Several states share the Fermi level of an ordinary problem at zero temperature.
  bool degenerate = false;

  // From a polynomial, on request. One that is empty is zero.
  Matrix entropy_matrix = {};  ///< -P ln P - (1-P) ln(1-P)
  Matrix fluctuation = {};     ///< (A - mu) P (1 - P)
  /// The degree of a thermal series, as a share of the greatest that can be had.
  double series_length = 0;
};

/// How far a computed density is from the exact one, as measured.
struct Deviation {
  double norm = 0;           ///< A bound on the Frobenius norm of the error.
  double weighted_norm = 0;  ///< The same for the energy-weighted matrix, if that was asked for.
  double spectral = 0;       ///< An estimate of its 2-norm.
  double miscount = 0;       ///< The number of states by which mu is seen to miss the trace asked for.
  /// The computed value of <A + r P - mu, P> - entropy / beta, less the exact one.
  Sample energy;
  Sample surplus = {};         ///< The exact trace at mu, less that asked for.
  double mu_error = infinity;  ///< As far as the count alone bounds it, which it does not in a gap.

  /// The most that those states add to the norm, since none holds more than one.
  [[nodiscard]] double miscount_norm() const { return std::min(miscount, std::sqrt(miscount)); }
};

/// Asks how much of `filling` times the identity must be mixed into a matrix to bring its eigenvalues into [0, 1].
struct RepairRequest {
  double filling = 0;
  double share_error = 0;  ///< The share may be too large by this, or by a small part of itself.
  double beta = infinity;
  double energy_error = 0;  ///< Allowed in the entropy over beta.
};

struct Repair {
  Interval occupations;  ///< It holds those of the matrix before.
  double share = 0;
  Sample entropy = {};  ///< Of the mixture; zero at zero temperature.
};

/// Functions of a symmetric matrix. An object may remember one call to speed up the next, on a matrix that is near.
class Functions {
 public:
  virtual ~Functions() = default;

  virtual Density density(const Matrix& a, const Request& request) = 0;

  /// Measures the error of the last density, and all that it presumed.
  virtual Deviation check(const Matrix& a, const Request& request, Density& density) = 0;

  /// A lower bound on the least objective of a request with r = 0, with no need of a gap. It aims to be within the
  /// request's accuracy of the energy, which takes a checked density that is `near` the one of A.
  virtual double least_free_energy(const Matrix& a, const Request& request, const Density& near) = 0;

  /// `near` is a density close to Q, whose entropy matrix lessens the variance of probes.
  virtual Repair repair(const Matrix& q, const RepairRequest& request, const Density& near) = 0;

  /// S^(-1/2) to the relative accuracy given. Throws an input error unless S is safely positive definite.
  virtual Matrix inverse_root(const Matrix& s, double accuracy) = 0;

  /// f(A); a polynomial implementation takes the Chebyshev series of the degree given, and may lose `drop`.
  virtual Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) = 0;

  /// The implementation that ran last.
  [[nodiscard]] virtual MatrixFunction used() const = 0;
  /// Whether its result has only round-off in it, whatever accuracy was asked for.
  [[nodiscard]] bool was_exact() const { return used() == MatrixFunction::dense; }
};

/// What the caller's matrices take if all are full, in units of n^2 doubles.
struct Holdings {
  double on_each_rank = 0;
  double on_all_ranks = 2.5;  ///< The default is for one result.
};

/// The ways to a matrix function that a solve may take.
struct Paths {
  MatrixFunction asked = MatrixFunction::polynomial;
  bool dense_fits = true;

  [[nodiscard]] bool allow(MatrixFunction kind) const {
    return asked == kind || (asked == MatrixFunction::automatic && (dense_fits || kind != MatrixFunction::dense));
  }
};

/// Collective. Throws an input error if the dense path is asked for, and does not fit in memory beside the holdings.
Paths usable_paths(MatrixFunction asked, const tile::Space& space, Holdings holdings = {});

std::unique_ptr<Functions> make_functions(Paths paths, tile::Space& space);
std::unique_ptr<Functions> dense_functions();

}  // namespace ldm::function
