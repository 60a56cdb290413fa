#include "function/poles/fermi_level.hpp"
#include "function/poles/grouping.hpp"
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

/// The fit takes the cube of its poles times this.
constexpr double fitting_seconds = 1e-5;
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
/// Of the error of the fit: what the error in mu is planned to add to that of P, and what single precision may add for
/// one pole, and so many times that spoil it. The first holds if the states at the Fermi level are extended.
constexpr double usual_move = 3;
constexpr double rounding_share = 0.2;
constexpr double spoiling = 10;
/// A pass in which the near poles take quadruple precision costs about so many others.
constexpr double extended_cost = 50;
/// In units of 1 / beta: the window for a mu that has moved by less than a quarter of it since the last solve.
constexpr double settled_window = 0.2;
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

/// The weights of the poles for a function, and bounds on what their sum misses.
struct FittedSum {
  std::vector<Complex> weights;
  double at_levels = 0;  ///< Of the function, at any level.
  double in_matrix = 0;  ///< Of its matrix, in the Frobenius norm.
  double in_trace = 0;
};

double trace_of(std::span<const Complex> weights, std::span<const Complex> traces) {
  return std::inner_product(weights.begin(), weights.end(), traces.begin(), Complex()).real();
}

/// What the passes of a self-consistent loop hand on.
struct PoleMemory {
  std::optional<PoleBasis> basis;
  double tightening = 1;
  double norm = 0;         ///< Of the last P.
  bool is_spoilt = false;  ///< Double precision has added more than the fit.
  bool may_extend = false;
};

/// One solve to a planned accuracy. As a rule that is one pass over the poles.
struct PolePass {
  /// Poles that serve a range of mu. They stay, and only their weights follow it.
  struct Window {
    PoleBasis basis;
    std::vector<function::Inaccuracy> limits;
    std::vector<Complex> traces = {};
    std::map<Smearing, double> miscounts = {};
  };

  const Problem& problem;
  const Frame& frame;
  Pencil& pencil;
  const FermiLevel& level;
  PoleMemory& memory;
  double norm;  ///< A guess, like the objective, for what the errors are relative to.
  double objective;
  std::function<void(double)> expect;  ///< It is told the count of poles.

  bool is_step = level.gap.width() > 0;
  Occupations rule = is_step ? Occupations{level.gap.middle(), infinity, {}}
                             : Occupations{level.mu.middle(), problem.beta, level.filler.shape};
  /// How far beyond the counts' bracket mu is likely to lie.
  double ripples = level.filler.shape.is_monotone() || problem.has_fixed_mu ? 0 : function::ripple_reach / problem.beta;
  double width =
      is_step ? 0 : level.mu.width() + 2 * ripples;  ///< Of a window; zero if mu is given or does not matter.
  std::map<long, Window> windows = {};
  const Window* inverted = nullptr;

  /// Returns the worst ratio of an error to its limit, or nothing if mu is not where it was guessed to be.
  std::optional<double> run(Solution& solution) {
    function::Root root{level.mu.middle(), {level.mu.low - ripples, level.mu.high + ripples}};
    if (width > 0) {
      root = function::find_mu(std::bind_front(&PolePass::excess, this), rule.shape, problem.beta, level.mu);
      rule.mu = root.mu;
      const auto is_beyond = [&](double mu, int side) {
        const function::Sample found = excess(rule.shape, mu);
        return side * found.mean > found.margin;
      };
      if (level.is_guess && !(is_beyond(level.mu.low, -1) && is_beyond(level.mu.high, 1))) return std::nullopt;
    }
    solution.chemical_potential = root.mu + level.filler.shift;
    solution.mu_error = root.error();
    const Window& window = window_at(rule.mu);
    if (inverted != &window) pencil.invert(window.basis.poles(), window.limits, memory.may_extend);
    return evaluate(solution, window.basis, is_step ? tile::Interval{} : root.range);
  }

  /// The counts place only the mu of a monotone function. The search for that of another may go beyond the first
  /// window, and then takes a pass for each further one.
  const Window& window_at(double mu) {
    const double from_first = width > 0 ? (mu - level.mu.middle()) / width : 0;
    const long place = ripples > 0 ? std::lround(from_first * (1 - std::sqrt(round_off))) : 0;
    if (const auto known = windows.find(place); known != windows.end()) return known->second;
    const double centre = is_step ? rule.mu : level.mu.middle() + static_cast<double>(place) * width;
    Window& window = windows.emplace(place, choose_poles(rule.about(centre))).first->second;
    pencil.invert(window.basis.poles(), window.limits, memory.may_extend);
    inverted = &window;
    for (std::size_t k = 0; k < window.limits.size(); ++k)
      memory.is_spoilt |= !pencil.errors()[k].is_within(window.limits[k], spoiling);
    window.traces.assign(pencil.traces().begin(), pencil.traces().end());
    for (const Broadening& shape : {rule.shape, rule.shape.monotone()}) {
      if (width == 0 || window.miscounts.contains(shape.kind)) continue;
      double& miscount = window.miscounts[shape.kind];
      for (const double at : {centre - width / 2, centre, centre + width / 2}) {
        miscount = std::max(miscount, fit(window.basis, Occupations{at, rule.beta, shape}.density()).in_trace);
      }
    }
    return window;
  }

  function::Sample excess(const Broadening& shape, double mu) {
    const Window& window = window_at(mu);
    double found = trace_of(window.basis.weights(Occupations{mu, rule.beta, shape}.density()), window.traces);
    petsc::broadcast(problem.space().comm(), found);
    return {found - problem.occupied, window.miscounts.at(shape.kind)};
  }

  /// A bound on the mean distance of the levels from mu, from the Frobenius norm.
  [[nodiscard]] double mean_distance() const {
    return pencil.plan().norm(pencil.h()) * pencil.inverse_overlap_norm() / problem.n() + std::abs(rule.mu);
  }

  /// An error e at every level is one of at most e |S^-1| in the matrix, in the Frobenius norm.
  [[nodiscard]] Window choose_poles(const Occupations& centre) const {
    const double n = problem.n();
    const double share = memory.tightening * planned_share;
    const double spreading = pencil.inverse_overlap_norm() * (width > 0 ? 1 + usual_move : 1);
    const double in_energy = share * problem.allowed_error(objective) / (2 * n);
    double of_density = std::min({share * problem.tolerances.matrix * std::max(norm, memory.norm) / spreading,
                                  in_energy / problem.spread, share * problem.tolerances.relative});
    double of_energy = in_energy;
    if (const double reach = mean_distance(); is_step && reach < energy_per_depth * (rule.mu - level.lowest)) {
      of_density = std::min(of_density, in_energy / reach);
      of_energy = infinity;
    }
    if (frame.want_weighted) {
      // The band energy <W, S> is at most the product of their norms.
      const double weighted_norm = norm * std::abs(objective + problem.shift()) / std::max(problem.occupied, 1.0);
      const double in_weighted = share / 2 / spreading / weighted_shortfall(problem, 1, weighted_norm, norm);
      of_energy = std::min(of_energy, in_weighted);
      of_density = std::min(of_density, in_weighted / std::abs(rule.mu + problem.offset));
    }

    std::vector<function::Target> targets;
    const int samples = width == 0 ? 1 : window_samples;
    for (int k = 0; k < samples; ++k) {
      const Occupations each = centre.about(centre.mu + width * (k / std::max(samples - 1.0, 1.0) - 0.5));
      targets.push_back({each.density(), of_density});
      if (k > 0 && k < samples - 1) continue;
      targets.push_back({each.energy(), of_energy});
      if (!is_step) targets.push_back({each.entropy(), std::min(problem.beta * in_energy, std::sqrt(n) * of_density)});
    }
    const double scale = is_step ? level.gap.width() / 2 : std::numbers::pi / problem.beta;
    const function::Domain domain{centre.mu, std::max(centre.mu - level.lowest, 4 * scale), scale, is_step,
                                  rule.shape.is_fermi() ? 0 : 1 / problem.beta};
    // A nearly singular overlap asks for more of the poles than the forecast knew, or than round-off allows.
    const bool is_attainable = std::min(of_density, of_energy / problem.spread) > PoleBasis::attainable;
    expect(is_attainable ? poles_for(problem, scale, of_density) : infinity);
    std::vector<Complex> poles = PoleBasis::serving(domain, targets, memory.basis ? &*memory.basis : nullptr).poles();
    petsc::broadcast(problem.space().comm(), poles);
    memory.basis.emplace(domain, poles);

    Window window{{domain, poles}, std::vector<function::Inaccuracy>(poles.size(), {infinity, infinity})};
    for (const function::Target& target : targets) {
      const std::vector<Complex> weights = window.basis.weights(target.function);
      for (std::size_t k = 0; k < poles.size(); ++k) {
        const double limit = std::min(window.limits[k].trace / n, rounding_share * target.error / std::abs(weights[k]));
        window.limits[k] = {limit * pencil.inverse_overlap_norm(), limit * n};
      }
    }
    petsc::broadcast(problem.space().comm(), window.limits);
    return window;
  }

  /// How far P or W moves from mu to the further end of the range that is open to it, as measured on the pattern.
  [[nodiscard]] double moved_within(const PoleBasis& basis, tile::Interval open, bool is_weighted) const {
    if (width == 0) return 0;
    const double end = rule.mu < open.middle() ? open.high : open.low;
    const FittedSum change = fit(basis, [&](double energy) {
      const double in_occupation = rule.about(end).at(energy) - rule.at(energy);
      return is_weighted ? (energy + problem.offset) * in_occupation : in_occupation;
    });
    return pencil.plan().norm(pencil.sum(change.weights)) + change.in_matrix;
  }

  [[nodiscard]] FittedSum fit(const PoleBasis& basis, const function::Scalar& f) const {
    auto [weights, error] = basis.fit(f);
    std::vector errors{error, error * pencil.inverse_overlap_norm(), error * problem.n()};
    for (std::size_t k = 0; k < weights.size(); ++k) {
      errors[1] += std::abs(weights[k]) * pencil.errors()[k].matrix;
      errors[2] += std::abs(weights[k]) * pencil.errors()[k].trace;
    }
    petsc::broadcast(problem.space().comm(), weights);
    petsc::broadcast(problem.space().comm(), errors);
    if (!std::isfinite(errors[1] + errors[2])) {
      throw run_error(
          "round-off spoils the factors of the poles, as the gap, the temperature or the least eigenvalue of "
          "S is too small; give a smaller -beta, or use -matrix_function dense");
    }
    return {std::move(weights), errors[0], errors[1], errors[2]};
  }

  double evaluate(Solution& solution, const PoleBasis& basis, tile::Interval open) const {
    const FittedSum density = fit(basis, rule.density());
    const FittedSum energy = fit(basis, rule.energy());
    const FittedSum entropy = is_step ? FittedSum{} : fit(basis, rule.entropy());
    const double count = trace_of(density.weights, pencil.traces());
    const double factor = problem.has_fixed_mu ? 1 : problem.occupied == 0 ? 0 : problem.occupied / count;
    const double miscount = std::abs(count - problem.occupied) + density.in_trace;

    const function::Gathering& plan = pencil.plan();
    const Pencil::Own p = pencil.sum(density.weights, factor);
    const double p_norm = plan.norm(p);
    SolutionRows& rows =
        solution.rows.emplace(SolutionRows{plan.matrix(p), {}, plan.dot(pencil.s(), p), plan.nonzeros(p)});
    solution.band_energy = plan.dot(pencil.h(), p);
    solution.entropy = std::max(rule.shape.is_monotone() ? 0 : -infinity, trace_of(entropy.weights, pencil.traces()));
    solution.objective = solution.free_energy(problem.beta);
    solution.norm = problem.has_fixed_mu ? 0 : problem.least_norm();

    // The grand potential plus mu N is a lower bound, and misses the optimum only by the error in mu times that in the
    // count. Its sum over the levels is either that of the fit for the energy, or that of the matrix returned.
    const double of_matrix = factor > 0 && is_step ? density.in_trace * mean_distance() : infinity;
    const double energy_sum = energy.in_trace < of_matrix ? trace_of(energy.weights, pencil.traces())
                                                          : solution.band_energy / factor - rule.mu * count;
    const double dual = energy_sum - solution.entropy / problem.beta + rule.mu * problem.target_trace();
    const double margin = std::min(energy.in_trace, of_matrix) + entropy.in_trace / problem.beta +
                          level.carriers / problem.beta + round_off * plan.norm(pencil.h()) * p_norm;
    const auto [least, greatest] = rule.shape.range();
    const double by_mu = miscount * open.width();
    solution.certificate = {dual - margin - (rule.shape.is_monotone() ? 0 : by_mu), dual + margin + by_mu,
                            factor * (least - density.at_levels), factor * (greatest + density.at_levels)};

    const double of_carriers = level.carriers / pencil.least_overlap();
    const double moved = moved_within(basis, open, false);
    const double size = problem.judged_norm(memory.norm = p_norm);
    solution.matrix_error = factor == 0 ? 0 : (density.in_matrix + moved + of_carriers) / size + std::abs(1 - factor);
    const double shortfall = problem.criterion().shortfall(solution).worst();
    if (!frame.want_weighted) return shortfall;

    const double mu = rule.mu + problem.offset;
    Pencil::Own weighted = pencil.sum(energy.weights, factor == 0 ? 0 : 1);
    for (std::size_t k = 0; k < p.size(); ++k) weighted[k] += mu * p[k];
    rows.weighted = plan.matrix(weighted);
    // The carriers lie within a few 1 / beta of the edges of the gap.
    const double reach = std::abs(mu) + level.gap.width() / 2 + std::log(problem.n()) / problem.beta;
    const double error = energy.in_matrix + std::abs(mu) * (density.in_matrix + std::abs(1 - factor) * p_norm) +
                         moved_within(basis, open, true) + reach * of_carriers;
    return factor == 0 ? shortfall : std::max(shortfall, weighted_shortfall(problem, error, plan.norm(weighted), size));
  }
};

class PoleExpansion final : public OrdinaryMethod {
 public:
  [[nodiscard]] MatrixFunction kind() const override { return MatrixFunction::poles; }
  Forecast forecast(const Problem& problem, const Frame& frame) override;
  std::function<Forecast()> closer_forecast(const Problem& problem, const Frame& frame) override;
  Solution solve(const Problem& problem, const Frame& frame) override;

 private:
  Forecast forecast_for(const Problem& problem, Mat entries);
  void remember(const Solution& solution, const Problem& problem);

  std::optional<function::PoleCost> cost_;  ///< Of the last forecast.
  std::optional<function::Gathering> plan_;
  int ranks_per_factor_ = 1;
  std::optional<FermiLevel> level_;  ///< Of the last problem, like mu.
  double mu_ = infinity;
  PoleMemory memory_;
};

/// The time is that with a gap, since only then are products likely to be quicker. The memory is that without.
Forecast PoleExpansion::forecast_for(const Problem& problem, Mat entries) {
  const double error = std::min(problem.tolerances.matrix, problem.tolerances.relative) / 4;
  const double with_gap = poles_for(problem, usual_gap * problem.spread + 1 / problem.beta, error);
  double poles = std::isinf(problem.beta) ? with_gap : std::max(with_gap, poles_for(problem, 1 / problem.beta, error));
  if (!problem.broadening.is_fermi()) poles *= poles_for_bell;
  MPI_Comm comm = problem.space().comm();
  const double free = petsc::available_bytes_per_rank(comm) + petsc::min(comm, problem.space().pool.free_bytes());
  cost_.emplace(problem.space(), entries, plan_ ? &*plan_ : nullptr);
  const function::Grouping best = cost_->best(with_gap, poles, free, problem.ranks_per_factor);
  ranks_per_factor_ = best.ranks_per_factor;
  if (best.bytes > free) {
    return {.obstacle = fmt::format(
                "poles need about {:.3g} GB or more on each rank, which has {:.3g} GB; use more nodes{}, "
                "or -matrix_function polynomial",
                best.bytes / 1e9, free / 1e9, problem.ranks_per_factor ? " and a larger -ranks_per_factor" : "")};
  }
  const auto rows = static_cast<double>(problem.space().sector_rows()) / problem.space().multiplicity();
  const double analysis = plan_ ? 0 : analysis_seconds_per_entry * cost_->entries + analysis_seconds_per_row * rows;
  return {.seconds = fitting_seconds * std::pow(with_gap, 3) + best.seconds + analysis_risk * analysis,
          .is_floor = true};
}

Forecast PoleExpansion::forecast(const Problem& problem, const Frame& frame) {
  if (!frame.wanted) return {.obstacle = "poles give only the entries on the pattern; add -on_pattern"};
  if (frame.want_orthogonal && frame.basis != nullptr) {
    return {.obstacle =
                "poles never form the Loewdin basis; do not ask for the matrix in it, or use -matrix_function auto"};
  }
  if (plan_ && !plan_->serves(frame.wanted->entries)) plan_.reset();
  if (!plan_) level_.reset();
  return forecast_for(problem, frame.wanted->entries);
}

std::function<Forecast()> PoleExpansion::closer_forecast(const Problem& problem, const Frame& frame) {
  if (plan_ || !frame.wanted) return {};
  return [&, entries = frame.wanted->entries]() -> Forecast {
    try {
      plan_.emplace(problem.space(), entries);
      return forecast_for(problem, entries);
    } catch (const Error& error) {
      if (error.kind() == Error::Kind::local) throw;
      return {.obstacle = error.what()};
    }
  };
}

Solution PoleExpansion::solve(const Problem& problem, const Frame& frame) {
  const Wanted& wanted = frame.wanted.value();
  problem.space().pool.shrink();
  plan_.value().deal(ranks_per_factor_);
  Pencil pencil(problem.space(), plan_.value(), wanted.hamiltonian, wanted.overlap, problem.offset);
  // N = <P, S> is at most the product of their norms.
  const double norm = problem.judged_norm(problem.occupied / pencil.plan().norm(pencil.s()));
  const double objective = cautious_objective(problem);
  const double carriers = std::min(problem.tolerances.matrix * norm * pencil.least_overlap(),
                                   problem.allowed_error(objective) / problem.spread);
  const double of_edges = std::max(problem.tolerances.relative, closest_edges) * problem.spread;
  const function::Request request = problem.request({problem.beta, 0}, {carrier_share * carriers, of_edges});
  if (level_) level_->is_guess &= std::isfinite(problem.beta) && problem.broadening.is_monotone();
  level_ = function::find_fermi_level(pencil, request, level_);

  memory_.is_spoilt = memory_.may_extend = false;
  double seconds = 0;
  const auto expect = [&](double poles) {
    seconds += fitting_seconds * std::pow(poles, 3) +
               (memory_.may_extend ? extended_cost : 1) * cost_.value().of(ranks_per_factor_, poles).seconds;
    function::expect_seconds(problem.space(), petsc::max(problem.space().comm(), seconds));
  };
  for (int passes = 1;; ++passes) {
    Solution solution;
    solution.used = kind();
    solution.ranks_per_factor = ranks_per_factor_;
    solution.edges = level_->edges;
    solution.edge_error = level_->edge_error;
    solution.evidence = Evidence::pole_bound;
    const std::optional<double> shortfall =
        PolePass{problem, frame, pencil, *level_, memory_, problem.occupied == 0 ? 1 : norm, objective, expect}.run(
            solution);
    if (!shortfall) {
      level_->is_guess = false;
      level_ = function::find_fermi_level(pencil, request, level_);
      --passes;
    } else if (*shortfall <= 1) {
      solution.status = Status::converged;
      memory_.tightening = std::clamp(memory_.tightening * aim / *shortfall, memory_.tightening, 1.0);
      remember(solution, problem);
      return solution;
    } else if (memory_.is_spoilt && !memory_.may_extend && ranks_per_factor_ == 1) {
      memory_.may_extend = true;
      --passes;
    } else if (passes < most_passes) {
      memory_.tightening *= aim / *shortfall;
    } else {
      memory_ = {};
      solution.message = describe_miss(problem, solution) +
                         "; round-off allows poles no better, so try a larger -tol or -matrix_function dense";
      return solution;
    }
  }
}

/// Once mu has settled in a metal, the poles' own count can prove it within a narrow window, and no inertia is needed.
void PoleExpansion::remember(const Solution& solution, const Problem& problem) {
  const double half = settled_window / 2 / problem.beta;
  const double moved = std::abs(std::exchange(mu_, solution.chemical_potential) - solution.chemical_potential);
  FermiLevel& level = level_.value();
  const bool was_settled = level.is_guess;
  level.is_guess = level.gap.width() == 0 && level.filler.shift == 0 && moved + solution.mu_error < half / 2;
  if (!level.is_guess) return;
  level.mu = {mu_ - half, mu_ + half};
  // The narrow window needs a pole or two fewer, which is worth a new fit if a pole costs more than that.
  const double refit = fitting_seconds * std::pow(memory_.basis.value().poles().size(), 3);
  if (!was_settled && petsc::max(problem.space().comm(), cost_.value().of(ranks_per_factor_, 1).seconds) > refit)
    memory_.basis.reset();
}

}  // namespace

std::unique_ptr<OrdinaryMethod> pole_expansion() { return std::make_unique<PoleExpansion>(); }

}  // namespace ldm::solver
