#pragma once

#include <functional>
#include <memory>

#include "function/occupation.hpp"
#include "tile/algebra.hpp"

namespace ldm::function {

using tile::Interval;
using tile::Matrix;
using Scalar = std::function<double(double)>;

/// Absolute errors: allowed in a request, estimated in an answer.
struct Accuracy {
  double matrix = 0;  ///< Frobenius norm
  double energy = 0;
};

/// Asks for the P that minimises <A, P> - entropy(P) / beta + r |P|^2 / 2 with tr P = occupied and 0 <= P <= I.
struct Request {
  double occupied = 0;
  Occupation rule;
  Accuracy accuracy;
  bool rough = false;  ///< A starting point will do: levels need not be told apart near the Fermi level.
};

struct Density {
  Matrix p;
  double chemical_potential = 0;
  double entropy = 0;
  Accuracy error;
  /// At zero temperature: the gap of A + r P at the Fermi level, or zero if there is none or it is not known.
  double gap = 0;
  /// `gap` or `entropy` is a forecast from earlier calls. At zero temperature P is then a projector, which is the
  /// answer only if the true gap is not negative.
  bool presumed = false;
};

/// Functions of a symmetric matrix. An object may remember one call to speed up the next, on a matrix that is near.
class Functions {
 public:
  virtual ~Functions() = default;

  virtual Density density(const Matrix& a, const Request& request) = 0;

  /// Measures what a density presumed. If its gap is negative, later calls stop presuming one.
  virtual void confirm(const Matrix& a, const Request& request, Density& density) = 0;

  /// A lower bound on the sum of the lowest `occupied` levels. It is within `allowed` of that sum if `mu` is at the
  /// Fermi level, and needs no gap there.
  virtual double lowest_sum(const Matrix& a, double occupied, double mu, double allowed) = 0;

  /// S^(-1/2) to the relative accuracy given. Throws an input error unless S is safely positive definite.
  virtual Matrix inverse_root(const Matrix& s, double accuracy) = 0;

  /// f(A); a polynomial implementation takes the Chebyshev series of the degree given, and may lose `drop`.
  virtual Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) = 0;

  /// The implementation that ran last.
  [[nodiscard]] virtual MatrixFunction used() const = 0;
};

/// What a full result takes on a rank, in units of n^2 doubles.
inline constexpr double full_result = 2;

/// Collective. Throws an input error if the dense one is asked for and cannot fit in memory beside the caller's
/// matrices, which it fills to `full_matrices` times n^2 doubles a rank.
std::unique_ptr<Functions> make_functions(MatrixFunction kind, tile::Space& space, double full_matrices = full_result);

}  // namespace ldm::function
