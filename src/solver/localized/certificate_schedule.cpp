#include "solver/localized/certificate_schedule.hpp"
#include "petsc/round_off.hpp"

namespace ldm::solver {
namespace {

// The accuracy of P. An inexact ADMM converges if its errors fall with the residual.
constexpr double error_per_residual = 0.2;
/// The share of the objective's tolerance that a certificate leaves to the energy of P.
constexpr double energy_share = 0.15;
/// An expansion mostly has this share of the error that it was allowed.
constexpr double usual_error = 0.5;
/// The largest eigenvalue of P - Q is about this many times their root mean square.
constexpr double stray_per_rms = 2.5;

// P and Q count as close enough within these shares of the tolerances.
constexpr double feasible_residual = 0.18;
constexpr double feasible_share = 0.5;
/// A certificate is in sight if two more steps at the present rate come within this of the tolerances.
constexpr double sight = 1.1;

// After a certificate that fell short, the next waits for so many iterations, plus a share of those so far, or for the
// residual that should suffice.
constexpr int least_wait = 5;
constexpr int wait_divisor = 6;
constexpr double least_progress = 0.8;
constexpr double safety = 0.9;

// A refit has settled when the last third of at least so many iterations changed the energy by these shares of its
// distance from the exact one, or of the tolerance.
constexpr std::size_t least_refit_iterations = 10;
constexpr double settled_excess = 0.15;
constexpr double settled_tolerance = 0.01;

}  // namespace

function::Deviation CertificateSchedule::expected_deviation(function::Accuracy accuracy) const {
  const double allowed = objectives_.empty() ? 0 : problem_.allowed_error(objectives_.back());
  return {.norm = usual_error * accuracy.matrix, .energy = {0, usual_error * energy_share * allowed}};
}

void CertificateSchedule::observe(const Estimate& now, double r, double relaxation, bool exact) {
  using enum ResidualBalancing::Need;
  objectives_.push_back(now.objective);
  matrix_error_ = std::min(1.0, distance_.update(problem_, now, r, relaxation) / now.q_norm);

  const StoppingCriterion criterion = problem_.criterion();
  const double allowed = criterion.allowed_error(now.objective);
  const double allowed_matrix = criterion.allowed_matrix_error() / magnification_;
  const double matrix_shortfall = matrix_error_ / allowed_matrix;
  const double objective_shortfall = now.primal_uncertainty / allowed;
  // The eigenvalues of P - Q are how far Q strays.
  const double stray_shortfall =
      stray_per_rms * now.residual / std::sqrt(problem_.n()) / criterion.allowed_stray(now.q_norm);
  const double infeasibility = std::max(objective_shortfall, stray_shortfall);
  waits_for_matrix_ = !problem_.refit_floor && matrix_shortfall > 1 && infeasibility <= 1;

  // No travel takes away what a stalled residual adds to the distance, nor the error of P, which is below one more.
  const double close_enough =
      std::min(feasible_residual, 1 / (distance_.stalled_move() + 1)) * allowed_matrix * now.q_norm;
  need_ = infeasibility <= feasible_share && now.residual <= close_enough ? travel
          : matrix_shortfall <= 1 && !problem_.refit_floor                ? feasibility
                                                                          : both;

  const double distance = std::max(matrix_shortfall, infeasibility);
  const bool due = now.residual <= due_residual_ || iterations() >= due_iteration_;
  promising_ =
      due && (energy_is_accurate_ || exact) && (problem_.refit_floor ? energy_has_settled(now) : distance <= 1);

  const double shrinkage = std::min(1.0, now.residual / std::exchange(last_residual_, now.residual));
  in_sight_ = problem_.refit_floor ? now.residual <= problem_.tolerances.relative * now.q_norm
                                   : distance * shrinkage * shrinkage <= sight;
}

void CertificateSchedule::learn(const Examination& found, const Estimate& measured) {
  const Solution& solution = found.solution;
  magnification_ = found.magnification;
  // On a support, making Q valid moves it too.
  if (problem_.is_confined()) magnification_ = std::max(magnification_, solution.matrix_error / matrix_error_);
  const Shortfall shortfall = problem_.criterion().shortfall(solution);
  due_residual_ =
      measured.residual * std::min(least_progress, safety / std::max(shortfall.objective, shortfall.occupations));
  due_iteration_ = iterations() + least_wait + iterations() / wait_divisor;
}

/// What an error of this size does to the energy if no level is far off. If one is, this keeps it from mattering.
double CertificateSchedule::loose_energy(double matrix_accuracy) const {
  return 2 * problem_.spread * std::sqrt(problem_.n()) * matrix_accuracy;
}

function::Accuracy CertificateSchedule::first_accuracy(double expected_residual) const {
  const double matrix =
      error_per_residual * std::max(expected_residual, problem_.tolerances.least() * problem_.least_norm());
  return {matrix, loose_energy(matrix)};
}

function::Accuracy CertificateSchedule::next_accuracy(const Estimate& now, bool last) {
  const double matrix = std::max(error_per_residual * now.residual, 10 * round_off * now.q_norm);
  // An accurate energy costs products, and only a certificate needs it.
  const double for_certificate = energy_share * std::max(problem_.allowed_error(now.objective), now.primal_uncertainty);
  expects_certificate_ = in_sight_ || last;
  const double energy = expects_certificate_ ? for_certificate : loose_energy(matrix);
  energy_is_accurate_ = energy <= 2 * for_certificate;
  return {matrix, energy};
}

bool CertificateSchedule::energy_has_settled(const Estimate& now) const {
  const auto [low, high] = std::ranges::minmax(std::span(objectives_).last(objectives_.size() / 3 + 1));
  const double excess = now.objective - *problem_.refit_floor;
  return objectives_.size() >= least_refit_iterations && now.residual <= problem_.tolerances.relative * now.q_norm &&
         high - low <= std::max(settled_excess * excess, settled_tolerance * problem_.allowed_error(now.objective));
}

}  // namespace ldm::solver
