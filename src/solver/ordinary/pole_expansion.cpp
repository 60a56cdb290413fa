#include "function/poles/fermi_level.hpp"
#include "function/poles/pole_basis.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/round_off.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

using function::Complex;
using function::FermiLevel;
using function::Pencil;
using function::PoleBasis;
using function::PoleSum;

// The cost of one pole, fitted on graphene, silicon and a nanotube, in the terms of the other methods' forecasts.
constexpr double seconds_per_multiplication = 6e-10;
constexpr double seconds_per_number = 3e-8;
/// The counts of the inertia cost about so many poles, and the fit so many seconds a pole.
constexpr double poles_for_counts = 2.5;
constexpr double fitting_seconds = 0.01;
/// A smearing by Gaussians takes so many times the poles of Fermi and Dirac's.
constexpr double poles_for_bell = 1.6;
/// A gap is not known beforehand, so it is taken as this share of the spread.
constexpr double usual_gap = 0.05;

/// Of what the tolerances allow: for each error that is planned, and for the carriers that a step leaves out.
constexpr double planned_share = 0.8;
constexpr double carrier_share = 0.05;
/// A fit of the energy times the occupation errs by about this many times the depth of the levels more than one of the
/// occupation alone.
constexpr double energy_per_depth = 3;
/// The residual of an inverse is seen only on its diagonal.
constexpr double unseen_residual = 10;
/// The poles serve so many values of mu, evenly spread over its window. With four, the error between them was four
/// times as large.
constexpr int window_samples = 8;
/// In units of 1 / beta: how far from the Gaussian's the mu of a function with ripples lies, as a rule.
constexpr double ripple_reach = 0.4;
/// Of the spread. Each digit of the HOMO and the LUMO costs half a pole.
constexpr double closest_edges = 1e-6;
constexpr double aim = 0.3;
constexpr int most_passes = 3;
/// Cold smearing's mu can lie at the edge of a gap. A gap that is wider than so many windows counts as a step.
constexpr int most_moves = 8;

/// Zolotarev's count for the sign function, if levels come within `nearest` of mu.
double poles_for(const Problem& problem, double nearest, double error) {
  return std::ceil(std::log(16 * (1 + problem.spread / nearest)) * std::log(4 / error) / std::pow(std::numbers::pi, 2));
}

/// The functions of a level whose sums over all levels are wanted. With a gap they are those of a step.
struct Occupations {
  double mu;
  double beta;
  function::Broadening shape;

  [[nodiscard]] double at(double level) const { return shape.occupation(beta * (level - mu)); }
  [[nodiscard]] function::Scalar density() const {
    return [*this](double level) { return at(level); };
  }
  [[nodiscard]] function::Scalar energy() const {
    return [*this](double level) { return (level - mu) * at(level); };
  }
  [[nodiscard]] function::Scalar entropy() const {
    return [*this](double level) { return shape.entropy(beta * (level - mu)); };
  }
  [[nodiscard]] Occupations about(double other_mu) const { return {other_mu, beta, shape}; }
};

/// One pass over the poles.
class Pass {
 public:
  Pass(const Problem& problem, const Frame& frame, Pencil& pencil, const FermiLevel& level)
      : problem_(problem),
        frame_(frame),
        pencil_(pencil),
        level_(level),
        is_step_(level.half_gap > 0),
        rule_{level.mu.middle(), is_step_ ? infinity : problem.beta,
              is_step_ ? function::Broadening() : problem.broadening} {}

  /// `norm` and `objective` are guesses, for what the errors are relative to. Returns the worst ratio of an error to
  /// its limit.
  double run(Solution& solution, double norm, double objective, double tightening) {
    const PoleBasis basis = choose_poles(norm, objective, tightening);
    pencil_.invert(basis.poles());
    find_mu(basis);
    return evaluate(solution, basis);
  }

 private:
  /// The error of the count moves mu. This is the Frobenius norm of what that does to the occupations, for each state
  /// of the error: they all move one way, and the more levels are partly filled, the more share the move.
  [[nodiscard]] double norm_per_miscount() const {
    return is_step_ || problem_.has_fixed_mu ? 0 : 1 / std::sqrt(std::max(1.0, 4 * level_.capacity));
  }

  /// A bound on the mean distance of the levels from mu, from the Frobenius norm.
  [[nodiscard]] double mean_distance() const {
    return problem_.h->norm() / std::sqrt(problem_.n()) / pencil_.least_overlap() + std::abs(rule_.mu);
  }

  [[nodiscard]] PoleBasis choose_poles(double norm, double objective, double tightening) const {
    const double n = problem_.n();
    const double share = tightening * planned_share;
    const double in_matrix = share * problem_.tolerances.matrix * norm * pencil_.least_overlap();
    const double in_energy = share * problem_.allowed_error(objective) / (2 * n);
    double of_density = std::min({in_matrix / (std::sqrt(n) + n * norm_per_miscount()), in_energy / problem_.spread,
                                  share * problem_.tolerances.relative});
    double of_energy = in_energy;
    if (const double reach = mean_distance(); is_step_ && reach < energy_per_depth * (rule_.mu - level_.lowest)) {
      of_density = std::min(of_density, in_energy / reach);
      of_energy = infinity;
    }
    if (frame_.want_weighted) {
      // The band energy <W, S> is at most the product of their norms.
      const double weighted_norm = norm * std::abs(objective + problem_.shift()) / std::max(problem_.occupied, 1.0);
      const double in_weighted =
          share / 2 * pencil_.least_overlap() / weighted_shortfall(problem_, 1, weighted_norm, norm);
      of_energy = std::min(of_energy, in_weighted / std::sqrt(n));
      of_density = std::min(of_density, in_weighted / std::sqrt(n) / std::abs(rule_.mu + problem_.offset));
    }

    std::vector<function::Target> targets;
    const int samples = level_.mu.width() == 0 ? 1 : window_samples;
    for (int k = 0; k < samples; ++k) {
      const Occupations rule = rule_.about(level_.mu.low + level_.mu.width() * k / std::max(samples - 1, 1));
      targets.push_back({rule.density(), of_density});
      if (k > 0 && k < samples - 1) continue;
      targets.push_back({rule.energy(), of_energy});
      if (!is_step_)
        targets.push_back({rule.entropy(), std::min(problem_.beta * in_energy, std::sqrt(n) * of_density)});
    }
    const double scale = is_step_ ? level_.half_gap : std::numbers::pi / problem_.beta;
    const function::Domain domain{rule_.mu, std::max(rule_.mu - level_.lowest, 4 * scale), scale, is_step_,
                                  rule_.shape.is_fermi() ? 0 : 1 / problem_.beta};
    std::vector<Complex> poles = PoleBasis::serving(domain, targets).poles();
    petsc::broadcast(problem_.space().comm(), poles);
    return {domain, std::move(poles)};
  }

  [[nodiscard]] double trace_of(std::span<const Complex> weights) const {
    return std::inner_product(weights.begin(), weights.end(), pencil_.traces().begin(), Complex()).real();
  }

  /// The poles stay, and only their weights follow mu.
  [[nodiscard]] double excess_at(const PoleBasis& basis, double mu) const {
    return trace_of(basis.weights(rule_.about(mu).density())) - problem_.occupied;
  }

  void find_mu(const PoleBasis& basis) {
    if (level_.mu.width() == 0) return;
    rule_.mu = function::nearest_root([&](double mu) { return excess_at(basis, mu); }, rule_.mu, 1 / problem_.beta,
                                      level_.mu.width() / 2, 0);
    petsc::broadcast(problem_.space().comm(), rule_.mu);
  }

  /// Where the count need not rise with mu, nothing bounds its slope. So this measures how far P moves over the range
  /// of mu that an error in the count leaves open.
  [[nodiscard]] double moved_within(const PoleBasis& basis, double miscount) const {
    if (rule_.shape.is_monotone() || level_.mu.width() == 0) return 0;
    tile::Interval open{rule_.mu, rule_.mu};
    for (double step = round_off / problem_.beta; step < 2 * level_.mu.width(); step *= 2) {
      open = {std::max(rule_.mu - step, level_.mu.low), std::min(rule_.mu + step, level_.mu.high)};
      if (std::abs(excess_at(basis, open.high) - excess_at(basis, open.low)) > 2 * miscount) break;
    }
    std::vector<Complex> change = basis.weights(rule_.about(open.high).density());
    std::ranges::transform(change, basis.weights(rule_.about(open.low).density()), change.begin(), std::minus());
    petsc::broadcast(problem_.space().comm(), change);
    return matrix_of(change, 1).norm() * pencil_.least_overlap();
  }

  /// Its error has that of the inverses too: a residual meets an inverse, whose norm is at most one over the pole's
  /// height.
  [[nodiscard]] PoleSum fit(const PoleBasis& basis, const function::Scalar& f) const {
    PoleSum sum = basis.fit(f);
    for (std::size_t k = 0; k < sum.weights.size(); ++k) {
      sum.error +=
          std::abs(sum.weights[k]) / basis.poles()[k].imag() * (unseen_residual * pencil_.residuals()[k] + round_off);
    }
    petsc::broadcast(problem_.space().comm(), sum.weights);
    petsc::broadcast(problem_.space().comm(), sum.error);
    if (!std::isfinite(sum.error)) throw run_error("a factorisation met a pivot of zero; try -matrix_function dense");
    return sum;
  }

  [[nodiscard]] Matrix matrix_of(std::vector<Complex> weights, double factor) const {
    for (Complex& weight : weights) weight *= factor;
    return frame_.kept(pencil_.sum(weights));
  }

  double evaluate(Solution& solution, const PoleBasis& basis) const {
    const double n = problem_.n();
    const PoleSum density = fit(basis, rule_.density());
    const PoleSum energy = fit(basis, rule_.energy());
    const PoleSum entropy = is_step_ ? PoleSum{} : fit(basis, rule_.entropy());
    const double count = trace_of(density.weights);
    const double factor = problem_.has_fixed_mu ? 1 : problem_.occupied == 0 ? 0 : problem_.occupied / count;
    const double miscount = std::abs(count - problem_.occupied) + n * density.error;

    Matrix& p = frame_.basis != nullptr ? solution.density : solution.q;
    p = matrix_of(density.weights, factor);
    solution.chemical_potential = rule_.mu;
    solution.band_energy = tile::dot(*problem_.h, p);
    solution.entropy = std::max(rule_.shape.is_monotone() ? 0 : -infinity, trace_of(entropy.weights));
    solution.objective = solution.free_energy(problem_.beta);
    solution.norm = problem_.has_fixed_mu ? 0 : problem_.least_norm();

    // The grand potential plus mu N is a lower bound, and misses the optimum only by the error in mu times that in the
    // count. Its sum over the levels is either that of the fit for the energy, or that of the matrix returned.
    const double of_matrix = factor > 0 && is_step_ ? density.error * mean_distance() : infinity;
    const double energy_sum =
        energy.error < of_matrix ? trace_of(energy.weights) : solution.band_energy / factor - rule_.mu * count;
    const double dual = energy_sum - solution.entropy / problem_.beta + rule_.mu * problem_.target_trace();
    const double margin = n * (std::min(energy.error, of_matrix) + entropy.error / problem_.beta) +
                          level_.carriers / problem_.beta + rounding_of_energy(*problem_.h, p);
    const double moved = std::max(norm_per_miscount() * miscount, moved_within(basis, miscount));
    const auto [least, greatest] = rule_.shape.range();
    solution.certificate = {
        dual - margin,
        dual + margin + miscount * std::min(level_.mu.width(), miscount / (problem_.beta * level_.capacity)),
        factor * (least - density.error), factor * (greatest + density.error)};

    // An error in the occupations is one in P times at most the largest eigenvalue of the inverse of S.
    const double in_occupations = std::sqrt(n) * density.error + moved + level_.carriers;
    const double size = problem_.judged_norm(p.norm());
    solution.matrix_error = factor == 0 ? 0 : in_occupations / pencil_.least_overlap() / size + std::abs(1 - factor);
    const double shortfall = problem_.criterion().shortfall(solution).worst();
    if (!frame_.want_weighted) return shortfall;

    const double mu = rule_.mu + problem_.offset;
    const Matrix from_mu = matrix_of(energy.weights, factor == 0 ? 0 : 1);
    solution.weighted = tile::combine(problem_.space(), {{{1, &from_mu}, {mu, &p}}});
    // The levels whose occupations move lie within a few 1 / beta of mu, or of the edges of the gap.
    const double reach = level_.half_gap + std::log(n) / problem_.beta;
    const double in_weighted =
        std::sqrt(n) * energy.error + std::abs(mu) * in_occupations + reach * (moved + level_.carriers);
    const double error = in_weighted / pencil_.least_overlap() + std::abs(mu * (1 - factor)) * p.norm();
    return factor == 0 ? shortfall
                       : std::max(shortfall, weighted_shortfall(problem_, error, solution.weighted.norm(), size));
  }

  const Problem& problem_;
  const Frame& frame_;
  Pencil& pencil_;
  const FermiLevel& level_;
  bool is_step_;
  Occupations rule_;
};

class PoleExpansion final : public OrdinaryMethod {
 public:
  [[nodiscard]] MatrixFunction kind() const override { return MatrixFunction::poles; }
  Forecast forecast(const Problem& problem, const Frame& frame) override;
  Solution solve(const Problem& problem, const Frame& frame) override;

 private:
  std::optional<factor::Analysis> analysis_;
  std::optional<FermiLevel> level_;  ///< Of the last problem.
  double tightening_ = 1;
};

Forecast PoleExpansion::forecast(const Problem& problem, const Frame& frame) {
  if (frame.wanted == nullptr) return {.obstacle = "poles give only the entries on the pattern; add -on_pattern"};
  if (frame.want_orthogonal && frame.basis != nullptr) {
    return {.obstacle =
                "poles never form the Loewdin basis; do not ask for the matrix in it, or use -matrix_function auto"};
  }
  const tile::Space& space = problem.space();
  const tile::Logged logged(tile::Event::analysis);
  factor::Triangle triangle = function::common_triangle(*frame.wanted);
  if (!analysis_ || analysis_->triangle() != triangle) {
    level_.reset();
    petsc::collectively(space.comm(), [&] { analysis_.emplace(std::move(triangle)); });
  }

  // Without a gap the count of states needs an error that is smaller by the root of n.
  const double error = std::min(problem.tolerances.matrix, problem.tolerances.relative) / 4;
  const double with_gap = poles_for(problem, usual_gap * problem.spread + 1 / problem.beta, error);
  double poles = std::isinf(problem.beta)
                     ? with_gap
                     : std::max(with_gap, poles_for(problem, 1 / problem.beta, error / std::sqrt(problem.n())));
  if (!problem.broadening.is_fermi()) poles *= poles_for_bell;
  const double needed = Pencil::bytes(*analysis_, space, poles);
  if (const double free = petsc::available_bytes_per_rank(space.comm()); needed > free) {
    return {.obstacle = fmt::format(
                "poles need about {:.3g} GB on each rank, which has {:.3g} GB; run fewer ranks on a node, with "
                "more threads each, or use -matrix_function polynomial",
                needed / 1e9, free / 1e9)};
  }
  const double each = seconds_per_multiplication * analysis_->multiplications() +
                      seconds_per_number * static_cast<double>(analysis_->size());
  const auto seconds = [&](double count) {
    return count * fitting_seconds + each * std::ceil((count + poles_for_counts) *
                                                      static_cast<double>(space.sectors()) / petsc::size(space.comm()));
  };
  return {.seconds = seconds(with_gap)};
}

Solution PoleExpansion::solve(const Problem& problem, const Frame& frame) {
  const Matrix* overlap = frame.basis != nullptr ? &frame.basis->overlap() : nullptr;
  Pencil pencil(analysis_.value(), *problem.h, overlap);
  // N = <P, S> is at most the product of their norms.
  const double norm =
      problem.judged_norm(problem.occupied / (overlap != nullptr ? overlap->norm() : std::sqrt(problem.n())));
  const double objective = cautious_objective(problem);
  const double carriers = std::min(problem.tolerances.matrix * norm * pencil.least_overlap(),
                                   problem.allowed_error(objective) / problem.spread);
  const double of_edges = std::max(problem.tolerances.relative, closest_edges) * problem.spread;
  level_ = function::find_fermi_level(pencil, problem.request({problem.beta, 0}, {carrier_share * carriers, of_edges}),
                                      level_);

  FermiLevel window = *level_;
  if (!problem.broadening.is_monotone() && window.mu.width() > 0) {
    window.mu = {window.mu.low - ripple_reach / problem.beta, window.mu.high + ripple_reach / problem.beta};
  }
  for (int passes = 0, moves = 0;;) {
    Solution solution;
    solution.used = kind();
    solution.edges = window.edges;
    solution.evidence = Evidence::pole_bound;
    const double shortfall =
        Pass(problem, frame, pencil, window).run(solution, problem.occupied == 0 ? 1 : norm, objective, tightening_);
    if (shortfall <= 1) {
      solution.status = Status::converged;
      tightening_ = std::clamp(tightening_ * aim / shortfall, tightening_, 1.0);
      return solution;
    }
    // The counts place only the mu of a monotone function. If that of another lies beyond the window, the window
    // follows.
    const double off_centre = solution.chemical_potential - window.mu.middle();
    const bool is_beyond = std::abs(off_centre) > (0.5 - std::sqrt(round_off)) * window.mu.width();
    if (!problem.broadening.is_monotone() && is_beyond && moves++ < most_moves) {
      window.mu = {window.mu.low + 2 * off_centre, window.mu.high + 2 * off_centre};
    } else if (++passes < most_passes) {
      tightening_ *= aim / shortfall;
    } else {
      tightening_ = 1;
      solution.message = describe_miss(problem, solution) +
                         "; round-off allows poles no better, so try a larger -tol or -matrix_function dense";
      return solution;
    }
  }
}

}  // namespace

std::unique_ptr<OrdinaryMethod> pole_expansion() { return std::make_unique<PoleExpansion>(); }

}  // namespace ldm::solver
