#include "function/poles/fermi_level.hpp"
#include "function/poles/pole_basis.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/round_off.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

using function::Broadening;
using function::Complex;
using function::FermiLevel;
using function::Pencil;
using function::PoleBasis;
using function::PoleSum;

// The cost of one pole, fitted on graphene, silicon and a nanotube, in the terms of the other methods' forecasts.
constexpr double seconds_per_multiplication = 6e-10;
constexpr double seconds_per_number = 3e-8;
/// The counts of the inertia cost about so many poles.
constexpr double poles_for_counts = 2.5;
/// The fit takes the cube of its poles times this.
constexpr double fitting_seconds = 7e-5;
/// Gathering and ordering the pattern, for each entry of its triangle and for each row.
constexpr double analysis_seconds_per_entry = 2e-7;
constexpr double analysis_seconds_per_row = 5e-6;
/// Until the pattern is analysed, that counts so many times, since it is lost if another method wins.
constexpr double analysis_risk = 3;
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
/// Of the spread. Each digit of the HOMO and the LUMO costs half a pole.
constexpr double closest_edges = 1e-6;
constexpr double aim = 0.3;
constexpr int most_passes = 3;

/// Zolotarev's count for the sign function, if levels come within `nearest` of mu.
double poles_for(const Problem& problem, double nearest, double error) {
  return std::ceil(std::log(16 * (1 + problem.spread / nearest)) * std::log(4 / error) / std::pow(std::numbers::pi, 2));
}

/// The size of one sector's factorisation.
struct FactorSize {
  double entries;  ///< Of the triangle.
  double numbers;
  double multiplications;

  static FactorSize of(const factor::Analysis& analysis) {
    return {static_cast<double>(analysis.places().size()), static_cast<double>(analysis.size()),
            analysis.multiplications()};
  }

  [[nodiscard]] double seconds(const tile::Space& space, double poles) const {
    const double rounds =
        std::ceil((poles + poles_for_counts) * static_cast<double>(space.sectors()) / petsc::size(space.comm()));
    return fitting_seconds * std::pow(poles, 3) +
           rounds * (seconds_per_multiplication * multiplications + seconds_per_number * numbers);
  }
};

/// The functions of a level whose sums over all levels are wanted. With a gap they are those of a step.
struct Occupations {
  double mu;
  double beta;
  Broadening shape;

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

/// One solve to a planned accuracy. As a rule that is one pass over the poles.
class PolePass {
 public:
  /// `norm` and `objective` are guesses, for what the errors are relative to. It adds its cost to `seconds`.
  PolePass(const Problem& problem, const Frame& frame, Pencil& pencil, const FermiLevel& level, double& seconds,
           double norm, double objective, double tightening)
      : problem_(problem),
        frame_(frame),
        pencil_(pencil),
        level_(level),
        seconds_(seconds),
        norm_(norm),
        objective_(objective),
        tightening_(tightening),
        is_step_(level.gap.width() > 0),
        rule_(is_step_ ? Occupations{level.gap.middle(), infinity, {}}
                       : Occupations{level.mu.middle(), problem.beta, level.filler.shape}),
        ripples_(level.filler.shape.is_monotone() || problem.has_fixed_mu ? 0 : function::ripple_reach / problem.beta),
        width_(is_step_ ? 0 : level.mu.width() + 2 * ripples_) {}

  /// Returns the worst ratio of an error to its limit.
  double run(Solution& solution) {
    function::Root root{level_.mu.middle(), {level_.mu.low - ripples_, level_.mu.high + ripples_}};
    if (width_ > 0) {
      root = function::find_mu(std::bind_front(&PolePass::excess, this), rule_.shape, problem_.beta, level_.mu);
      rule_.mu = root.mu;
    }
    solution.chemical_potential = root.mu + level_.filler.shift;
    solution.mu_error = root.error();
    const Window& window = window_at(rule_.mu);
    if (inverted_ != &window) pencil_.invert(window.basis.poles());
    return evaluate(solution, window.basis, is_step_ ? tile::Interval{} : root.range);
  }

 private:
  /// Poles that serve a range of mu. They stay, and only their weights follow it.
  struct Window {
    PoleBasis basis;
    std::vector<Complex> traces = {};
    std::map<Smearing, double> miscounts = {};
  };

  /// The counts place only the mu of a monotone function. The search for that of another may go beyond the first
  /// window, and then takes a pass for each further one.
  const Window& window_at(double mu) {
    const double from_first = width_ > 0 ? (mu - level_.mu.middle()) / width_ : 0;
    const long place = ripples_ > 0 ? std::lround(from_first * (1 - std::sqrt(round_off))) : 0;
    if (const auto known = windows_.find(place); known != windows_.end()) return known->second;
    const double centre = is_step_ ? rule_.mu : level_.mu.middle() + static_cast<double>(place) * width_;
    Window& window = windows_.emplace(place, Window{choose_poles(rule_.about(centre))}).first->second;
    pencil_.invert(window.basis.poles());
    inverted_ = &window;
    window.traces.assign(pencil_.traces().begin(), pencil_.traces().end());
    for (const Broadening& shape : {rule_.shape, rule_.shape.monotone()}) {
      if (width_ == 0 || window.miscounts.contains(shape.kind)) continue;
      double& miscount = window.miscounts[shape.kind];
      for (const double at : {centre - width_ / 2, centre, centre + width_ / 2}) {
        miscount =
            std::max(miscount, problem_.n() * fit(window.basis, Occupations{at, rule_.beta, shape}.density()).error);
      }
    }
    return window;
  }

  function::Sample excess(const Broadening& shape, double mu) {
    const Window& window = window_at(mu);
    const std::vector<Complex> weights = window.basis.weights(Occupations{mu, rule_.beta, shape}.density());
    double found = std::inner_product(weights.begin(), weights.end(), window.traces.begin(), Complex()).real();
    petsc::broadcast(problem_.space().comm(), found);
    return {found - problem_.occupied, window.miscounts.at(shape.kind)};
  }

  /// The error of the count moves mu. This is the Frobenius norm of what that does to the occupations, for each state
  /// of the error: they all move one way, and the more levels are partly filled, the more share the move.
  [[nodiscard]] double norm_per_miscount() const {
    return is_step_ || problem_.has_fixed_mu ? 0 : 1 / std::sqrt(std::max(1.0, 4 * level_.capacity));
  }

  /// A bound on the mean distance of the levels from mu, from the Frobenius norm.
  [[nodiscard]] double mean_distance() const {
    return pencil_.plan().norm(pencil_.h()) / std::sqrt(problem_.n()) / pencil_.least_overlap() + std::abs(rule_.mu);
  }

  [[nodiscard]] PoleBasis choose_poles(const Occupations& centre) const {
    const double n = problem_.n();
    const double share = tightening_ * planned_share;
    const double in_matrix = share * problem_.tolerances.matrix * norm_ * pencil_.least_overlap();
    const double in_energy = share * problem_.allowed_error(objective_) / (2 * n);
    double of_density = std::min({in_matrix / (std::sqrt(n) + n * norm_per_miscount()), in_energy / problem_.spread,
                                  share * problem_.tolerances.relative});
    double of_energy = in_energy;
    if (const double reach = mean_distance(); is_step_ && reach < energy_per_depth * (rule_.mu - level_.lowest)) {
      of_density = std::min(of_density, in_energy / reach);
      of_energy = infinity;
    }
    if (frame_.want_weighted) {
      // The band energy <W, S> is at most the product of their norms.
      const double weighted_norm = norm_ * std::abs(objective_ + problem_.shift()) / std::max(problem_.occupied, 1.0);
      const double in_weighted =
          share / 2 * pencil_.least_overlap() / weighted_shortfall(problem_, 1, weighted_norm, norm_);
      of_energy = std::min(of_energy, in_weighted / std::sqrt(n));
      of_density = std::min(of_density, in_weighted / std::sqrt(n) / std::abs(rule_.mu + problem_.offset));
    }

    std::vector<function::Target> targets;
    const int samples = width_ == 0 ? 1 : window_samples;
    for (int k = 0; k < samples; ++k) {
      const Occupations rule = centre.about(centre.mu + width_ * (k / std::max(samples - 1.0, 1.0) - 0.5));
      targets.push_back({rule.density(), of_density});
      if (k > 0 && k < samples - 1) continue;
      targets.push_back({rule.energy(), of_energy});
      if (!is_step_)
        targets.push_back({rule.entropy(), std::min(problem_.beta * in_energy, std::sqrt(n) * of_density)});
    }
    const double scale = is_step_ ? level_.gap.width() / 2 : std::numbers::pi / problem_.beta;
    const function::Domain domain{centre.mu, std::max(centre.mu - level_.lowest, 4 * scale), scale, is_step_,
                                  rule_.shape.is_fermi() ? 0 : 1 / problem_.beta};
    // A nearly singular overlap asks for more of the poles than the forecast knew, or than round-off allows.
    const FactorSize size = FactorSize::of(pencil_.plan().analysis());
    const bool is_attainable = std::min(of_density, of_energy / problem_.spread) > PoleBasis::attainable;
    seconds_ += is_attainable ? size.seconds(problem_.space(), poles_for(problem_, scale, of_density)) : infinity;
    function::expect_seconds(problem_.space(), petsc::max(problem_.space().comm(), seconds_));
    std::vector<Complex> poles = PoleBasis::serving(domain, targets).poles();
    petsc::broadcast(problem_.space().comm(), poles);
    return {domain, std::move(poles)};
  }

  [[nodiscard]] double trace_of(std::span<const Complex> weights) const {
    return std::inner_product(weights.begin(), weights.end(), pencil_.traces().begin(), Complex()).real();
  }

  /// Where the count need not rise with mu, nothing bounds its slope. So this measures how far P moves over the range
  /// that is open to mu.
  [[nodiscard]] double moved_within(const PoleBasis& basis, tile::Interval open) const {
    if (rule_.shape.is_monotone() || width_ == 0) return 0;
    const PoleSum change =
        fit(basis, [&](double level) { return rule_.about(open.high).at(level) - rule_.about(open.low).at(level); });
    return pencil_.plan().norm(pencil_.sum(change.weights)) * pencil_.least_overlap() +
           std::sqrt(problem_.n()) * change.error;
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

  [[nodiscard]] Pencil::Own matrix_of(std::vector<Complex> weights, double factor) const {
    for (Complex& weight : weights) weight *= factor;
    return pencil_.sum(weights);
  }

  double evaluate(Solution& solution, const PoleBasis& basis, tile::Interval open) const {
    const double n = problem_.n();
    const PoleSum density = fit(basis, rule_.density());
    const PoleSum energy = fit(basis, rule_.energy());
    const PoleSum entropy = is_step_ ? PoleSum{} : fit(basis, rule_.entropy());
    const double count = trace_of(density.weights);
    const double factor = problem_.has_fixed_mu ? 1 : problem_.occupied == 0 ? 0 : problem_.occupied / count;
    const double miscount = std::abs(count - problem_.occupied) + n * density.error;

    const function::Gathering& plan = pencil_.plan();
    const Pencil::Own p = matrix_of(density.weights, factor);
    const double p_norm = plan.norm(p);
    SolutionRows& rows =
        solution.rows.emplace(SolutionRows{plan.matrix(p), {}, plan.dot(pencil_.s(), p), plan.nonzeros(p)});
    solution.band_energy = plan.dot(pencil_.h(), p);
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
                          level_.carriers / problem_.beta + round_off * plan.norm(pencil_.h()) * p_norm;
    const double moved = std::max(norm_per_miscount() * miscount, moved_within(basis, open));
    const auto [least, greatest] = rule_.shape.range();
    const double by_mu = miscount * open.width();
    solution.certificate = {dual - margin - (rule_.shape.is_monotone() ? 0 : by_mu), dual + margin + by_mu,
                            factor * (least - density.error), factor * (greatest + density.error)};

    // An error in the occupations is one in P times at most the largest eigenvalue of the inverse of S.
    const double in_occupations = std::sqrt(n) * density.error + moved + level_.carriers;
    const double size = problem_.judged_norm(p_norm);
    solution.matrix_error = factor == 0 ? 0 : in_occupations / pencil_.least_overlap() / size + std::abs(1 - factor);
    const double shortfall = problem_.criterion().shortfall(solution).worst();
    if (!frame_.want_weighted) return shortfall;

    const double mu = rule_.mu + problem_.offset;
    Pencil::Own weighted = matrix_of(energy.weights, factor == 0 ? 0 : 1);
    for (std::size_t k = 0; k < p.size(); ++k) weighted[k] += mu * p[k];
    rows.weighted = plan.matrix(weighted);
    // The levels whose occupations move lie within a few 1 / beta of mu, or of the edges of the gap.
    const double reach = level_.gap.width() / 2 + std::log(n) / problem_.beta;
    const double in_weighted =
        std::sqrt(n) * energy.error + std::abs(mu) * in_occupations + reach * (moved + level_.carriers);
    const double error = in_weighted / pencil_.least_overlap() + std::abs(mu * (1 - factor)) * p_norm;
    return factor == 0 ? shortfall
                       : std::max(shortfall, weighted_shortfall(problem_, error, plan.norm(weighted), size));
  }

  const Problem& problem_;
  const Frame& frame_;
  Pencil& pencil_;
  const FermiLevel& level_;
  double& seconds_;
  double norm_;
  double objective_;
  double tightening_;
  bool is_step_;
  Occupations rule_;
  double ripples_;  ///< How far beyond the counts' bracket mu is likely to lie.
  double width_;    ///< Of a window; zero if mu is given or does not matter.
  std::map<long, Window> windows_;
  const Window* inverted_ = nullptr;
};

class PoleExpansion final : public OrdinaryMethod {
 public:
  [[nodiscard]] MatrixFunction kind() const override { return MatrixFunction::poles; }
  Forecast forecast(const Problem& problem, const Frame& frame) override;
  std::function<Forecast()> closer_forecast(const Problem& problem, const Frame& frame) override;
  Solution solve(const Problem& problem, const Frame& frame) override;

 private:
  std::optional<function::Gathering> plan_;
  std::optional<FermiLevel> level_;  ///< Of the last problem.
  double tightening_ = 1;
};

/// The time is that with a gap, since only then are products likely to be quicker. The memory is that without.
Forecast forecast_for(const Problem& problem, FactorSize size) {
  // Without a gap the count of states needs an error that is smaller by the root of n.
  const double error = std::min(problem.tolerances.matrix, problem.tolerances.relative) / 4;
  const double with_gap = poles_for(problem, usual_gap * problem.spread + 1 / problem.beta, error);
  double poles = std::isinf(problem.beta)
                     ? with_gap
                     : std::max(with_gap, poles_for(problem, 1 / problem.beta, error / std::sqrt(problem.n())));
  if (!problem.broadening.is_fermi()) poles *= poles_for_bell;
  const tile::Space& space = problem.space();
  const double needed = Pencil::bytes(space, size.entries, size.numbers, poles);
  if (const double free = petsc::available_bytes_per_rank(space.comm()); needed > free) {
    return {.obstacle = fmt::format(
                "poles need about {:.3g} GB or more on each rank, which has {:.3g} GB; run fewer ranks on a node, with "
                "more threads each, or use -matrix_function polynomial",
                needed / 1e9, free / 1e9)};
  }
  return {.seconds = size.seconds(space, with_gap), .is_floor = true};
}

Forecast PoleExpansion::forecast(const Problem& problem, const Frame& frame) {
  if (!frame.wanted) return {.obstacle = "poles give only the entries on the pattern; add -on_pattern"};
  if (frame.want_orthogonal && frame.basis != nullptr) {
    return {.obstacle =
                "poles never form the Loewdin basis; do not ask for the matrix in it, or use -matrix_function auto"};
  }
  if (plan_ && plan_->serves(frame.wanted->entries)) return forecast_for(problem, FactorSize::of(plan_->analysis()));
  plan_.reset();
  level_.reset();

  // The least factor has no fill, and columns of one length.
  const tile::Space& space = problem.space();
  MatInfo info;
  petsc::check(MatGetInfo(frame.wanted->entries, MAT_GLOBAL_SUM, &info));
  const auto rows = static_cast<double>(space.sector_rows());
  const double entries = (space.multiplicity() * info.nz_used / static_cast<double>(space.sectors()) + rows) / 2;
  Forecast floor = forecast_for(problem, {entries, entries, entries * entries / rows / 2});
  floor.seconds += analysis_risk * (analysis_seconds_per_entry * entries + analysis_seconds_per_row * rows);
  return floor;
}

std::function<Forecast()> PoleExpansion::closer_forecast(const Problem& problem, const Frame& frame) {
  if (plan_ || !frame.wanted) return {};
  return [&, entries = frame.wanted->entries]() -> Forecast {
    try {
      return forecast_for(problem, FactorSize::of(plan_.emplace(problem.space(), entries).analysis()));
    } catch (const Error& error) {
      if (error.kind() == Error::Kind::local) throw;
      return {.obstacle = error.what()};
    }
  };
}

Solution PoleExpansion::solve(const Problem& problem, const Frame& frame) {
  const Wanted& wanted = frame.wanted.value();
  Pencil pencil(problem.space(), plan_.value(), wanted.hamiltonian, wanted.overlap, problem.offset);
  // N = <P, S> is at most the product of their norms.
  const double norm = problem.judged_norm(problem.occupied / pencil.plan().norm(pencil.s()));
  const double objective = cautious_objective(problem);
  const double carriers = std::min(problem.tolerances.matrix * norm * pencil.least_overlap(),
                                   problem.allowed_error(objective) / problem.spread);
  const double of_edges = std::max(problem.tolerances.relative, closest_edges) * problem.spread;
  level_ = function::find_fermi_level(pencil, problem.request({problem.beta, 0}, {carrier_share * carriers, of_edges}),
                                      level_);

  double seconds = 0;
  for (int passes = 1;; ++passes) {
    Solution solution;
    solution.used = kind();
    solution.edges = level_->edges;
    solution.edge_error = level_->edge_error;
    solution.evidence = Evidence::pole_bound;
    const double shortfall =
        PolePass(problem, frame, pencil, *level_, seconds, problem.occupied == 0 ? 1 : norm, objective, tightening_)
            .run(solution);
    if (shortfall <= 1) {
      solution.status = Status::converged;
      tightening_ = std::clamp(tightening_ * aim / shortfall, tightening_, 1.0);
      return solution;
    }
    if (passes < most_passes) {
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
