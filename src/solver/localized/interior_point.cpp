#include "solver/localized/minimiser.hpp"

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/round_off.hpp"
#include "solver/interior/primal_dual.hpp"
#include "solver/localized/douglas_rachford.hpp"
#include "solver/localized/iteration_log.hpp"
#include "solver/localized/splitting_certificate.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

using interior::Values;

/// As measured on chains and rings of 40 to 100,000 rows.
constexpr double usual_iterations = 20;
/// A clique of more rows has a front of gigabytes.
constexpr std::size_t most_clique_rows = 128;
/// For what the allocator and the indices take besides.
constexpr double usable_memory = 0.8;
/// P nears the minimiser at least as the root of the barrier falls. Its way to come is put at this many times that.
constexpr double distance_margin = 2;
/// Of the objective's tolerance: what setting entries to zero may cost.
constexpr double zeros_share = 0.5;
/// Precision is lost when so many steps in a row fail to narrow the gap.
constexpr int most_idle_steps = 4;

struct Demand {
  double flops = 0;  ///< Of a step.
  double bytes = 0;
};

/// A row of a chain of such cliques eliminates m unknowns, or 2m with T, from a front of m / 2 times as many.
Demand demand_of_row(double rows, bool has_t, bool is_ring) {
  const double pivots = (has_t ? 2 : 1) * rows;
  const double front = (is_ring ? 2 : 1) * pivots * rows / 2;
  return {pivots * front * front, pivots * front * sizeof(double)};
}

/// An interior-point iteration on one set of cliques.
struct Descent {
  Descent(const Problem& problem, const interior::Lists& graph, interior::Lists cliques, bool is_ring)
      : cover(problem.space(), graph, std::move(cliques), is_ring),
        method(cover, pose(problem)),
        unit(problem.spread) {}

  [[nodiscard]] interior::Programme pose(const Problem& problem) const {
    const double penalty = problem.penalty.strength() / problem.spread;
    interior::Programme posed{cover.from_tiles(*problem.h, 1 / problem.spread), {}, {}, problem.occupied};
    for (PetscInt e = 0; e < cover.size(); ++e) {
      const interior::Cover::Place& place = cover.place(e);
      const double weight = posed.weight.emplace_back(problem.space().weight(place.row));
      posed.h[e] *= place.is_fill ? 0 : weight;
      posed.bound.push_back(place.is_fill || place.is_diagonal() ? 0 : weight * penalty);
    }
    if (problem.has_fixed_mu) {  // The diagonal's share of the penalty lowers it.
      posed.trace.reset();
      posed.mu = -penalty;
    }
    return posed;
  }

  [[nodiscard]] double lower_bound(const Problem& problem) const {
    const interior::Multipliers& dual = method.dual();
    const double trace = cover.sum([&](PetscInt e) { return cover.place(e).is_diagonal() ? dual.v[e] : 0; });
    const double rounding = summed_round_off * (trace + std::abs(dual.mu) * problem.occupied + problem.occupied);
    return unit * (dual.mu * problem.target_trace() - trace - rounding) +
           problem.penalty.of_norm(problem.target_trace());
  }

  [[nodiscard]] double norm(const Values& a) const {
    return std::sqrt(cover.sum([&](PetscInt e) { return method.programme().weight[e] * a[e] * a[e]; }));
  }

  interior::Cover cover;
  interior::PrimalDual method;
  double unit;
};

Values difference(Values a, const Values& b) {
  std::ranges::transform(a, b, a.begin(), std::minus());
  return a;
}

/// A point of the path: what the next is compared with.
struct Waypoint {
  explicit Waypoint(const interior::PrimalDual& method)
      : p(method.sum(0)), barrier(method.barrier()), mu(method.dual().mu), move(p.size()) {}

  Values p;
  double barrier;
  double mu;
  Values move;  ///< From the point before.
};

/// The valid matrix that goes with the present point. It has zeros wherever P is within its error of zero, if those
/// cost little. Only then does it have the status `converged`, which here says that it may end the iteration.
Solution assess(const Problem& problem, const Descent& descent, const Waypoint& now, const Waypoint& before) {
  const double contraction = std::sqrt(now.barrier / before.barrier);
  const double to_come = distance_margin * contraction / std::max(1 - contraction, round_off);
  const Values& move = now.move;
  const Values holes = descent.method.sum(1);
  const auto valid = [&](double moves, double least) {
    Values doubt = move;
    for (std::size_t e = 0; e < doubt.size(); ++e) {  // One move may be small by chance.
      doubt[e] = moves * std::max(std::abs(move[e]), contraction * contraction * std::abs(before.move[e])) + least;
    }
    Solution found;
    found.certificate = {-infinity, infinity, 0, 1};
    const auto p = interior::valid_matrix(descent.cover, descent.method.programme(), now.p, holes, doubt);
    if (!p) return found;
    adopt(found, problem, descent.cover.to_tiles(*p, 1), 0);
    found.objective_error = rounding_of_energy(*problem.h, found.q);
    found.certificate.upper_bound = found.objective + found.objective_error;
    const double distance = to_come * descent.norm(move) + descent.norm(difference(*p, now.p));
    found.matrix_error = contraction < 1 ? std::min(1.0, distance / problem.judged_norm(found.norm)) : 1;
    return found;
  };
  Solution sparse = valid(to_come, summed_round_off);
  Solution whole = valid(0, 0);
  const bool are_cheap =
      sparse.certificate.upper_bound <= whole.objective + zeros_share * problem.allowed_error(whole.objective);
  Solution found = std::move(are_cheap ? sparse : whole);
  if (are_cheap) found.status = Status::converged;
  if (problem.basis != nullptr) {
    found.matrix_error *= magnification(*problem.basis, found.q, descent.cover.to_tiles(move, 1));
  }
  found.chemical_potential = descent.unit * now.mu;
  // Without strict complementarity, mu may lag by the root of the barrier.
  found.mu_error = descent.unit * (to_come * std::abs(now.mu - before.mu) + std::sqrt(now.barrier));
  found.used = MatrixFunction::dense;
  return found;
}

/// Between matrices whose objectives differ by less than the barrier, the path stays in the middle and its steps show
/// nothing. Noise in H then moves P by more than the last step did, where it otherwise moves it by a hundredth of that.
bool is_flat(Descent& descent, const Waypoint& now) {
  const auto largest = [&](const Values& values) {
    double found = 0;
    for (const double value : values) found = std::max(found, std::abs(value));
    return petsc::max(descent.cover.space().comm(), found);
  };
  return largest(difference(descent.method.response(), now.p)) > largest(now.move);
}

class InteriorPoint final : public Minimiser {
 public:
  [[nodiscard]] Method kind() const override { return Method::interior_point; }

  [[nodiscard]] function::Forecast forecast(const Job& job) const override {
    const Problem& problem = job.problem;
    if (std::isfinite(problem.beta) || !problem.support) {
      return {.obstacle = "-method interior-point needs zero temperature and a -band or -support; use -method auto"};
    }
    if (!problem.penalty.is_zero() && (problem.space().is_complex() || problem.penalty.atoms != nullptr)) {
      return {.obstacle = "-method interior-point has no penalty on complex entries or on atoms; use -method auto"};
    }
    const double rows = 1 + interior::mean_half_width(problem.support, problem.space());
    const Demand row = demand_of_row(rows, !problem.penalty.is_zero(), false);
    const double share = static_cast<double>(problem.space().n()) / petsc::size(problem.space().comm());
    return forecast(problem, {share * row.flops, share * row.bytes});
  }

  std::optional<Solution> solve(const Job& job) override {
    const Problem& problem = job.problem;
    if (const std::string obstacle = forecast(job).obstacle; !obstacle.empty()) throw input_error("{}", obstacle);
    const interior::Lists graph = interior::graph_of(problem.support, problem.space());
    Solution best;
    best.certificate = {-infinity, infinity, 0, 1};
    // The windows of a ring take an eighth of the work of its extension, and serve for as long as their bound is
    // proved.
    std::string obstacle;
    for (const bool is_ring : {true, false}) {
      if (resumes_ && is_ring && saved_.scalars[saved_ring] == 0) continue;
      auto cliques = is_ring ? interior::ring_windows(graph) : interior::chordal_cliques(graph, most_clique_rows);
      if (!cliques && is_ring) continue;
      // Once there is a valid matrix, no other method would finish sooner.
      const bool has_rival = job.options.method == Method::automatic && best.q.empty() && !resumes_;
      obstacle = cliques ? prepare(problem, graph, std::move(*cliques), is_ring,
                                   has_rival ? seconds_if_binding(problem) : infinity)
                         : "the support's cliques are too large for -method interior-point; use -method auto";
      if (!obstacle.empty()) break;
      const bool has_ended = descend(job, best);
      saved_ = save();
      descent_.reset();
      if (has_ended) return best;
    }
    descent_.reset();
    if (best.q.empty() && job.options.method == Method::automatic) return std::nullopt;
    if (best.q.empty()) throw input_error("{}", obstacle);
    best.message = fmt::format(
        "the ring is too short for the windows of its support to come closer: {}; raise -tol and "
        "-matrix_tol, since to go on {}",
        problem.criterion().describe(best), obstacle);
    return best;
  }

  [[nodiscard]] Iterate save() const override {
    Iterate saved{{}, saved_.scalars};
    if (!descent_) {
      for (const Matrix& matrix : saved_.matrices) saved.matrices.push_back(tile::affine(1, matrix));
      return saved;
    }
    const auto& [cover, method, unit] = *descent_;
    saved.scalars = {Iterate::interior_point, unit * method.barrier(), eta_, unit * method.dual().mu,
                     cover.is_ring() ? 1.0 : 0.0};
    for (const Values* values : {&method.dual().t, &method.dual().v})
      saved.matrices.push_back(cover.to_tiles(*values, unit));
    return saved;
  }

  bool restore(const Job& /*job*/, const Iterate& saved) override {
    if (!saved.holds(Iterate::interior_point, saved_count, 2) || !(saved.scalars[saved_barrier] > 0)) return false;
    saved_ = {{}, saved.scalars};
    for (const Matrix& matrix : saved.matrices) saved_.matrices.push_back(tile::affine(1, matrix));
    return resumes_ = true;
  }

 private:
  enum Scalar { saved_kind, saved_barrier, saved_eta, saved_mu, saved_ring, saved_count };

  /// `demand` is this rank's.
  static function::Forecast forecast(const Problem& problem, Demand demand) {
    const tile::Space& space = problem.space();
    const double flops = petsc::max(space.comm(), demand.flops) * petsc::size(space.comm());
    const double bytes = petsc::max(space.comm(), demand.bytes);
    const double free = usable_memory * petsc::available_bytes_per_rank(space.comm());
    return {
        .seconds = function::seconds_of_products(space, 0, usual_iterations * flops),
        .obstacle = bytes <= free
                        ? ""
                        : fmt::format("-method interior-point needs {:.3g} GB on a rank, and {:.3g} are free; use more "
                                      "nodes, a narrower support or a finite -beta",
                                      bytes / 1e9, free / 1e9)};
  }

  /// Analyses the cliques. It gives the obstacle, if they do not fit in memory or take more than `seconds`.
  std::string prepare(const Problem& problem, const interior::Lists& graph, interior::Lists cliques, bool is_ring,
                      double seconds) {
    const tile::Logged logged(tile::Event::analysis);
    Demand least;  // Each clique eliminates a row or more.
    for (const auto& clique : cliques) {
      const Demand row = demand_of_row(static_cast<double>(clique.size()), false, is_ring);
      least.flops += row.flops / petsc::size(problem.space().comm());
      least.bytes += row.bytes / petsc::size(problem.space().comm());
    }
    function::Forecast found = forecast(problem, least);
    if (found.obstacle.empty() && found.seconds <= seconds) {
      descent_.emplace(problem, graph, std::move(cliques), is_ring);
      found = forecast(problem, {descent_->method.flops(), descent_->method.bytes()});
    }
    if (found.seconds > seconds) return "another method is faster";
    if (found.obstacle.empty()) Notices::if_slow(found.seconds);
    return found.obstacle;
  }

  /// Improves `best` and its lower bound. False if the windows of a ring no longer prove theirs.
  bool descend(const Job& job, Solution& best) {
    const Problem& problem = job.problem;
    auto& [cover, method, unit] = *descent_;
    eta_ = problem.penalty.eta;
    if (std::exchange(resumes_, false)) {
      method.resume({cover.from_tiles(saved_.matrices[0], 1 / unit), cover.from_tiles(saved_.matrices[1], 1 / unit),
                     saved_.scalars[saved_mu] / unit},
                    saved_.scalars[saved_barrier] / unit);
    } else {
      method.start();
    }
    if (!method.dual_is_feasible()) return false;
    double lower = std::max(best.certificate.lower_bound, descent_->lower_bound(problem));
    Waypoint before(method);
    double least_gap = infinity;
    for (int idle = 0; idle <= most_idle_steps; ++idle) {
      const bool has_moved = method.step();
      if (!has_moved && !best.q.empty()) break;
      const tile::Logged logged(tile::Event::certificate);
      const bool is_proved = has_moved && method.dual_is_feasible();
      const double bound = is_proved ? descent_->lower_bound(problem) : -infinity;
      Waypoint now(method);
      now.move = difference(now.p, before.p);
      Solution found = assess(problem, *descent_, now, before);
      const double move = descent_->norm(now.move) / problem.judged_norm(found.norm);
      before = std::move(now);

      const bool is_better = found.certificate.upper_bound < best.certificate.upper_bound;
      if (found.objective - bound < least_gap) idle = 0;
      least_gap = std::min(least_gap, found.objective - bound);
      found.certificate.lower_bound = lower = std::max(lower, bound);
      const Shortfall shortfall = problem.criterion().shortfall(found);
      const bool has_converged = is_proved && shortfall.met() && found.status == Status::converged;
      const Progress progress{.residual = move,
                              .objective = found.objective,
                              .lower_bound = lower,
                              .upper_bound = found.certificate.upper_bound,
                              .penalty = unit * method.barrier(),
                              .nonzeros_per_row = tile::nonzeros(found.q) / static_cast<double>(problem.space().n()),
                              .waits_for_matrix = shortfall.objective <= 1 && shortfall.matrix > 1};
      if (is_better || has_converged) best = std::move(found);
      best.certificate.lower_bound = lower;
      const bool go_on = job.log.record(problem, progress);
      best.status = has_converged ? Status::converged : go_on ? Status::not_converged : Status::interrupted;
      if (has_converged) best.gapless = is_flat(*descent_, before);
      if (has_converged || !go_on || job.log.iterations_left() <= 0) return true;
      if (has_moved && !is_proved) return false;
      if (!has_moved) break;
    }
    // Round-off has ended the iteration.
    const Shortfall shortfall = problem.criterion().shortfall(best);
    if (shortfall.met()) {
      best.status = Status::converged;
    } else {
      best.message = fmt::format("the interior-point method has reached the limit of its precision: {}; raise {}",
                                 problem.criterion().describe(best), shortfall.objective > 1 ? "-tol" : "-matrix_tol");
    }
    return true;
  }

  std::optional<Descent> descent_;  ///< While it solves.
  Iterate saved_;                   ///< Otherwise.
  bool resumes_ = false;
  double eta_ = infinity;
};

}  // namespace

std::unique_ptr<Minimiser> interior_point() { return std::make_unique<InteriorPoint>(); }

}  // namespace ldm::solver
