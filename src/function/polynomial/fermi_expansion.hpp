#pragma once

#include <optional>
#include <vector>

#include "function/polynomial/chebyshev.hpp"

namespace ldm::function {

/// What one expansion tells the next, on a matrix that is near.
struct MomentHistory {
  Interval spectrum;
  std::vector<double> moments;
  double shortfall = 0;  ///< How far below the trace that they gave P last came out.
};

/// The Fermi operator expansion (Goedecker and Colombo): the occupations as a Chebyshev series in a matrix X, whose
/// traces also give mu and the entropy.
class FermiExpansion {
 public:
  /// The levels that the eigenvalues of X stand for.
  struct Levels {
    Interval interval;  ///< Holds the spectrum of X.
    Scalar energy;      ///< Of a point of [-1, 1], once `interval` is mapped there.
    double width;       ///< The range of the energies that an error in the occupations meets.
  };

  /// `mu` is a guess. With `former_moments` the series is laid out for reuse().
  FermiExpansion(const Matrix& x, Levels levels, const Request& request, double mu,
                 std::span<const double> former_moments = {});

  /// Measures the moments, and leaves them in `moments`. Nothing if mu lies beyond `mu_range`; mu() is then its end.
  std::optional<Density> solve(std::vector<double>& moments, Interval mu_range = {-infinity, infinity});
  [[nodiscard]] double mu() const { return mu_; }

  /// Measures only the moments that cost no product, and takes the rest from the history, which saves a third of the
  /// products. Nothing if the trace then comes out too far off.
  std::optional<Density> reuse(MomentHistory& history);

 private:
  struct Plan {
    Series occupations;
    int degree = 0;  ///< That the entropy needs too.
  };

  [[nodiscard]] Occupation::Value at(double level) const { return request_.rule.at(mu_ - level); }
  [[nodiscard]] Plan plan(double moment_size) const;
  [[nodiscard]] Quadrature states(std::span<const double> moments) const;
  /// Sets mu, and says whether it lies in `range`. If not, it is left at the end.
  bool fit(const Quadrature& states, double occupied, Interval range = {-infinity, infinity});
  Matrix evaluate(const Scalar& of_level, std::size_t terms);
  Density density(const Quadrature& states, std::size_t terms);
  double mend_trace(Density& density, double shift, double error);

  Levels levels_;
  double n_;
  Request request_;
  double mu_;
  Plan plan_;
  ChebyshevBasis basis_;
};

}  // namespace ldm::function
