#pragma once

#include "function/functions.hpp"
#include "function/krylov/lanczos.hpp"

namespace ldm::function {

/// Matrices times the probes. One that is empty is zero.
struct Images {
  Vectors density;
  Vectors entropy = {};
  Vectors weighted = {};  ///< Of the energy-weighted matrix.
  Vectors slope = {};     ///< Of dP / d(mu).

  /// The errors of images that serve as exact. Those of traces are biases, which no number of rows averages out.
  struct Doubt {
    double norm = 0;  ///< Of the density.
    double weighted_norm = 0;
    double energy = 0;
    double count = 0;
  };
  Doubt doubt = {};
  /// They are those of another expansion, and either it or the one to be judged is closer by `stand_in_accuracy`.
  enum class StandIn { no, closer, coarser } stand_in = StandIn::no;
};

/// Functions of H and S on probe vectors, from matrix-vector work alone. It shares nothing with an expansion, and so
/// sees the errors of the change of basis, of truncation and of the series at once.
class Reference {
 public:
  /// S, and an approximation to S^(-1/2) whose errors do not matter.
  struct Overlap {
    const Matrix* s = nullptr;
    const Matrix* inverse_root = nullptr;
  };

  /// Where the recurrence does not converge, an expansion that is this much closer stands in for it.
  static constexpr double stand_in_accuracy = 0.03;

  /// The matrices must outlive it. It is made accurate enough to judge the request's own accuracy.
  Reference(const Matrix& h, Overlap overlap, const Request& request);

  [[nodiscard]] const Vectors& probes() const { return lanczos_.start(); }

  /// The gap at the Fermi level, if a few hundred steps show one there. The count of the levels below it is only
  /// statistical, so an expansion must confirm it. With a fixed mu it is the part that is symmetric about that.
  std::optional<Interval> likely_gap();

  /// The exact images for the occupations that `density` stands for; nothing if the recurrence does not get there.
  /// With `zero`, also those of the energy-weighted matrix, for levels that are higher by that much.
  std::optional<Images> images(const Density& density, std::optional<double> zero = std::nullopt);

  /// The mean of the levels in `window`, after images().
  Sample mean_level(Interval window);

  /// The error of `computed`, the images of `density`, whose trace is `missing` short.
  [[nodiscard]] Deviation compare(const Images& computed, const Images& exact, const Density& density,
                                  double missing) const;

 private:
  [[nodiscard]] double error_reach(std::span<const std::complex<double>> singularities);
  [[nodiscard]] Vectors times_overlap(const Vectors& x) const;

  Request request_;
  double n_;
  double residual_;
  double unit_;  ///< The energy scale of the levels.
  double skew_;  ///< |S^(1/2) v| |S^(-1/2) v| / |v|^2 for a probe v.
  tile::BlockOperator h_;
  std::optional<OverlapSolver> overlap_;
  Lanczos lanczos_;
};

}  // namespace ldm::function
