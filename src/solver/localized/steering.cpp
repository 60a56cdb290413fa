#include "solver/localized/steering.hpp"

#include "solver/localized/certificate_schedule.hpp"

namespace ldm::solver {
namespace {

/// In the first, large steps over-relaxation only makes Q ring.
constexpr double over_relaxation = 1.6;
constexpr int plain_iterations = 2;
/// A support is looked at after so many iterations, by when Q has found its own.
constexpr int support_period = 20;
/// One sweep takes over a hundred iterations, and a certificate often misses by no more than the next few mend.
constexpr int certificates_before_sweeps = 3;

/// Balances r by the residuals, and ends on a certificate.
class Balanced final : public Steering {
 public:
  Balanced(const Job& job, Splitting& state, double unit)
      : Steering(job, state), unit_(unit), balancing_(unit), schedule_(problem_) {
    prepare(schedule_.first_accuracy(std::exchange(state.expected_residual, 0)), state.r());
  }

  [[nodiscard]] double relaxation() const override {
    return schedule_.iterations() < plain_iterations ? 1 : over_relaxation;
  }

  std::optional<Solution> judge(const Matrix& a, function::Density& p, const Splitting::Sums& sums) override {
    const double r = state_.r();
    const bool exact = functions_.was_exact();
    const Estimate now(problem_, p,
                       exact ? functions_.check(a, request_, p) : schedule_.expected_deviation(request_.accuracy), sums,
                       r);
    schedule_.observe(now, r, relaxation(), exact);
    const bool go_on =
        log_.record(problem_, {.residual = now.residual / std::max(now.q_norm, now.residual),  // Q may start as zero.
                               .objective = now.objective,
                               .lower_bound = exact ? now.lagrangian - now.slack : -infinity,
                               .upper_bound = exact && !problem_.support ? now.upper_bound : infinity,
                               .penalty = r,
                               .nonzeros_per_row = sums.nonzeros / static_cast<double>(problem_.space().n()),
                               .waits_for_matrix = schedule_.waits_for_matrix()});

    const bool must_end = !go_on || log_.iterations_left() <= 0;
    const bool last = must_end || support_binds(now);
    if (schedule_.promising() || last) {
      const tile::Logged logged(tile::Event::certificate);
      const function::Deviation deviation = functions_.check(a, request_, p);
      const Estimate measured(problem_, p, deviation, sums, r);
      const double matrix_error = schedule_.matrix_error() + std::max(0.0, measured.p_error - now.p_error) / now.q_norm;
      Examination found = examine(problem_, functions_, state_, p, deviation, measured, matrix_error);
      Solution& solution = found.solution;
      log_.record_bounds(problem_, solution.certificate);
      if (!go_on && solution.status != Status::converged) solution.status = Status::interrupted;
      const bool needs_sweeps = problem_.is_confined() && ++certificates_ == certificates_before_sweeps;
      if (last || solution.status == Status::converged || needs_sweeps) {
        if (!schedule_.promising() && problem_.is_confined()) solution.matrix_error = 1;
        solution.feasible = std::move(p.p);
        hands_over = !must_end && solution.status != Status::converged;
        return std::move(solution);
      }
      schedule_.learn(found, measured);
    }
    const double next_r = balancing_.next(r, now.off_support, now.on_support, p.gap, schedule_.need());
    prepare(schedule_.next_accuracy(now, log_.iterations_left() == 1),
            std::min(next_r, ResidualBalancing::affordable(r, unit_, p.series_length)));
    return std::nullopt;
  }

 private:
  void prepare(function::Accuracy accuracy, double r) {
    state_.set_parameters(r, problem_.penalty.eta);
    request_ = problem_.request({problem_.beta, r}, accuracy);
    request_.with_entropy = schedule_.expects_certificate();
  }

  /// The forces that hold Q to the support would move it by about their size over the energy unit. The longer the run,
  /// the less of that is tolerated.
  [[nodiscard]] bool support_binds(const Estimate& now) const {
    const int looks = schedule_.iterations() / support_period;
    if (!problem_.is_confined() || schedule_.iterations() % support_period != 0) return false;
    const Matrix q = state_.q();
    const Matrix free = Splitting(state_.z(), state_.r(), problem_.penalty).q();
    const double move = state_.r() * tile::combine(q.space(), {{{1, &free}, {-1, &q}}}).norm() / unit_;
    return move * looks * looks > problem_.tolerances.least() * now.q_norm;
  }

  double unit_;
  ResidualBalancing balancing_;
  CertificateSchedule schedule_;
  int certificates_ = 0;
};

}  // namespace

std::unique_ptr<Steering> balanced_steering(const Job& job, Splitting& state, double unit) {
  return std::make_unique<Balanced>(job, state, unit);
}

}  // namespace ldm::solver
