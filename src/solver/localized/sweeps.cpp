#include "petsc/round_off.hpp"
#include "solver/localized/splitting_certificate.hpp"
#include "solver/localized/steering.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

// Fitted on rings of three Kronig-Penney wells and on a sheet. Sizes of r are in the energy unit.
constexpr double sweep_relaxation = 1.9;
constexpr tile::Interval range_of_r{0.5, 300};
/// A sweep that is too quick feeds the slow oscillations of Q and U. So each is slower than the last.
constexpr double first_pace = 14;
constexpr double slowing = 1.3;

/// Bounds are tried at every so many iterations: the lower one in the lower half of the range of ln r, and the upper
/// one if a repair at this share of its last cost would beat the best.
constexpr int bound_period = 6;
constexpr double hoped_share = 0.5;
/// Of the objective's tolerance.
constexpr double dual_share = 0.1;
/// A closer P saves no iterations, and one ten times looser makes them diverge.
constexpr double error_per_residual = 1;
/// A cycle takes Q at least 40% of the way that is left, so the rest is at most this many times its move.
constexpr double moves_to_come = 1.5;

/// Steering for a support that binds, where no fixed r serves: a large one makes Q valid, and a small one moves the
/// dual. So r sweeps up and down, and the best bounds are kept, whichever iterations they came from.
class Sweeps final : public Steering {
 public:
  Sweeps(const Job& job, Splitting& state, double unit, Solution start)
      : Steering(job, state),
        best_(std::move(start)),
        range_{range_of_r.low * unit, range_of_r.high * unit},
        at_turns_{state.q(), {}},
        anchor_{tile::affine(1, best_.q), best_.matrix_error} {
    best_.feasible = {};
    prepare(state.r(), log_.history.back().residual * best_.norm);
  }

  [[nodiscard]] double relaxation() const override { return sweep_relaxation; }

  std::optional<Solution> judge(const Matrix& a, function::Density& p, const Splitting::Sums& sums) override {
    const double r = state_.r();
    const double residual = std::sqrt(sums.residual_squared);
    const double objective = sums.h_dot_q - p.entropy / problem_.beta + problem_.penalty.of_norm(sums.q_absolute);
    if (request_.with_entropy) {
      const tile::Logged logged(tile::Event::certificate);
      if (objective + hoped_share * excess_per_residual_ * residual < best_.certificate.upper_bound) {
        improve_upper_bound(p, residual);
      }
      if (r * r < range_.low * range_.high) improve_lower_bound(a, p);
      estimate_matrix_error();
    }

    const Shortfall shortfall = problem_.criterion().shortfall(best_);
    const bool go_on = log_.record(
        problem_, {.residual = residual / std::max(problem_.judged_norm(std::sqrt(sums.q_squared)), residual),
                   .objective = objective,
                   .lower_bound = best_.certificate.lower_bound,
                   .upper_bound = best_.certificate.upper_bound,
                   .penalty = r,
                   .nonzeros_per_row = sums.nonzeros / static_cast<double>(problem_.space().n()),
                   .waits_for_matrix = shortfall.objective <= 1 && shortfall.matrix > 1});
    if (shortfall.met() || !go_on || log_.iterations_left() <= 0) {
      best_.status = shortfall.met() ? Status::converged : go_on ? Status::not_converged : Status::interrupted;
      best_.used = functions_.used();
      return std::move(best_);
    }

    if (is_rising_ ? r >= range_.high : r <= range_.low) turn();
    prepare(r * std::exp((is_rising_ ? 1 : -1) / pace_), residual);
    return std::nullopt;
  }

 private:
  /// An iterate, and an estimate of its relative distance from the minimiser.
  struct Anchor {
    Matrix q;
    double error = 1;
  };

  void prepare(double r, double residual) {
    state_.set_parameters(r, problem_.penalty.eta);
    const double accuracy = std::max(error_per_residual * residual, 10 * round_off * best_.norm);
    request_ =
        problem_.request({problem_.beta, r}, {accuracy, 2 * problem_.spread * std::sqrt(problem_.n()) * accuracy});
    request_.with_entropy = ++iterations_ % bound_period == 0 || log_.iterations_left() == 1;
  }

  void improve_upper_bound(const function::Density& p, double residual) {
    const Matrix q = state_.q();
    Solution found;
    adopt(found, problem_, q, p.entropy);
    const double before = found.objective;
    adopt_valid(found, problem_, q, functions_, p);
    const double excess = found.certificate.upper_bound - before;
    excess_per_residual_ = std::isfinite(excess / residual) ? excess / residual : 0;
    if (!(found.certificate.upper_bound < best_.certificate.upper_bound)) return;
    found.certificate.lower_bound = best_.certificate.lower_bound;
    found.chemical_potential = best_.chemical_potential;
    found.gapless = std::isinf(problem_.beta) && p.gap <= 0;
    best_ = std::move(found);
  }

  /// P is the ordinary density matrix of A + r P. So that, less H and cut to the dual's bounds, is a good dual
  /// variable.
  void improve_lower_bound(const Matrix& a, const function::Density& p) {
    const Matrix own = tile::combine(problem_.space(), {{{1, &a}, {state_.r(), &p.p}}});
    Splitting dual(tile::combine(problem_.space(), {{{1, &own}, {-1, problem_.h}}}), 1, problem_.penalty);
    dual.set_support(problem_.support);
    const function::Request request =
        problem_.request({problem_.beta, 0}, {0, dual_share * std::max(problem_.allowed_error(best_.objective),
                                                                       dual_share * best_.objective_uncertainty())});
    const double bound = functions_.least_free_energy(dual.dual_hamiltonian(*problem_.h), request, p) +
                         problem_.penalty.of_norm(problem_.target_trace());
    if (!(bound > best_.certificate.lower_bound)) return;
    best_.certificate.lower_bound = bound;
    best_.chemical_potential = p.chemical_potential;
  }

  /// Relative, in the caller's basis.
  [[nodiscard]] double distance(const Matrix& a, const Matrix& b) const {
    const Matrix difference = tile::combine(problem_.space(), {{{1, &a}, {-1, &b}}});
    const double gain = problem_.basis != nullptr ? magnification(*problem_.basis, a, difference) : 1;
    return gain * difference.norm() / problem_.judged_norm(a.norm());
  }

  void estimate_matrix_error() { best_.matrix_error = std::min(1.0, anchor_.error + distance(best_.q, anchor_.q)); }

  void turn() {
    Matrix q = state_.q();
    Matrix& former = at_turns_[is_rising_ ? 1 : 0];
    if (!former.empty()) anchor_ = {tile::affine(1, q), moves_to_come * distance(q, former)};
    former = std::move(q);
    estimate_matrix_error();

    is_rising_ = !is_rising_;
    if (is_rising_) pace_ *= slowing;
  }

  Solution best_;

  tile::Interval range_;      ///< Of r.
  double pace_ = first_pace;  ///< Iterations for a factor of e in r.
  bool is_rising_ = true;
  int iterations_ = 0;
  double excess_per_residual_ = 0;  ///< What making Q valid cost, when that was last done.
  std::array<Matrix, 2> at_turns_;  ///< Q at the last bottom and the last top.
  Anchor anchor_;
};

}  // namespace

std::unique_ptr<Steering> sweeping_steering(const Job& job, Splitting& state, double unit, Solution start) {
  return std::make_unique<Sweeps>(job, state, unit, std::move(start));
}

}  // namespace ldm::solver
