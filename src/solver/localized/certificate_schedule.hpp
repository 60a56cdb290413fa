#pragma once

#include "solver/localized/distance_estimate.hpp"
#include "solver/localized/residual_balancing.hpp"

namespace ldm::solver {

/// Follows a Douglas-Rachford iteration: what it still needs, how accurate the next P must be, and when an iterate is
/// worth the cost of a certificate. It learns from one that falls short.
class CertificateSchedule {
 public:
  explicit CertificateSchedule(const Problem& problem) : problem_(problem) {}

  /// The deviation of a P that was asked for with this accuracy, for as long as it is not measured.
  [[nodiscard]] function::Deviation expected_deviation(function::Accuracy accuracy) const;

  /// `exact` says that P has only round-off in it.
  void observe(const Estimate& now, double r, double relaxation, bool exact);
  /// After a certificate that fell short, and was made from `measured`.
  void learn(const Examination& found, const Estimate& measured);

  /// The estimated distance of Q from the minimiser, relative, in the orthogonal basis.
  [[nodiscard]] double matrix_error() const { return matrix_error_; }
  [[nodiscard]] int iterations() const { return static_cast<int>(objectives_.size()); }
  /// The next iterate is likely to be examined.
  [[nodiscard]] bool expects_certificate() const { return expects_certificate_; }
  /// This iterate may well pass.
  [[nodiscard]] bool promising() const { return promising_; }
  [[nodiscard]] ResidualBalancing::Need need() const { return need_; }
  /// Only the matrix seems to fall short.
  [[nodiscard]] bool waits_for_matrix() const { return waits_for_matrix_; }

  /// How accurate the first P must be, and then the next. With `last`, that is examined whatever it is like.
  [[nodiscard]] function::Accuracy first_accuracy(double expected_residual) const;
  function::Accuracy next_accuracy(const Estimate& now, bool last);

 private:
  [[nodiscard]] bool energy_has_settled(const Estimate& now) const;
  [[nodiscard]] double loose_energy(double matrix_accuracy) const;

  const Problem& problem_;
  DistanceEstimate distance_;
  std::vector<double> objectives_;
  double last_residual_ = infinity;
  double matrix_error_ = infinity;
  ResidualBalancing::Need need_ = ResidualBalancing::Need::both;
  bool in_sight_ = false;  ///< The next iterate may be promising.
  bool expects_certificate_ = false;
  bool promising_ = false;
  bool waits_for_matrix_ = false;
  bool energy_is_accurate_ = false;

  // What certificates have shown. The next one waits for `due_residual_` or `due_iteration_`.
  double due_residual_ = infinity;
  int due_iteration_ = 0;
  double magnification_ = 1;
};

}  // namespace ldm::solver
