#include "solver/localized/bregman.hpp"

#include "solver/localized/distance_estimate.hpp"
#include "solver/localized/douglas_rachford.hpp"
#include "solver/problem/certificate.hpp"

namespace ldm::solver {
namespace {

using Block = tile::SharedPattern::Block;
using tile::side;

// Defaults that converge on the paper's models. Above zero temperature beta (lambda + r) must stay under 4, and P is
// feasible by itself, so R needs little of that.
constexpr double parameter_per_spread = 0.9;
constexpr double thermal_lambda_factor = 4;
constexpr double most_beta_lambda = 3.6;
constexpr double most_beta_r = 0.2;
constexpr int zero_temperature_clip_degree = 50;
constexpr int thermal_clip_degree = 40;
constexpr double fermi_degree_per_beta_spread = 3;
constexpr tile::Interval fermi_degrees{20, 1e4};
/// With a single inner step the outer iteration is stable only for beta lambda p (1 - p) < 2 / 3.
constexpr int default_inner_steps = 2;

/// Of the tolerance: for what a matrix function drops, and for the lower bound.
constexpr double drop_share = 1e-2;
constexpr double dual_share = 0.1;
/// The density that goes with the lower bound only lessens the variance of its probes.
constexpr double dual_accuracy = 1e-2;
/// The series of the entropy then errs by about 1e-7 a level.
constexpr int entropy_degree = 2000;
constexpr int most_occupation_steps = 135;

/// An error that falls like 1 / k has twice as far to go as its present rate says.
constexpr double slowing = 2;

/// The next certificate waits for an error this much smaller. If it gains less than `least_gain`, none will do.
constexpr double certificate_spacing = 3;
constexpr double least_gain = 0.1;

double shrink(double value, double threshold) { return value - std::clamp(value, -threshold, threshold); }

/// One entry of all the iterates.
struct IterateEntry {
  double &p, &q, &r, &b, &d;
  double other;  ///< Of the tile matrix visited with them.
  bool diagonal;
  int place;  ///< In its tile.
};

/// Calls visit(entry) for the entries of a block that are in the band and not padding.
template <class Visit>
void for_each_entry(const tile::Space& space, const Block& block, Visit visit) {
  const auto& v = block.values;
  const int height = space.height(block.row);
  const int width = space.height(block.column);
  for (int i = 0; i < height; ++i) {
    for (int j = 0; j < width; ++j) {
      const int place = i * side + j;
      if ((block.allowed >> place & 1U) == 0) continue;
      const PetscInt k = i * block.stride + j;
      visit(IterateEntry{v[Bregman::P][k], v[Bregman::Q][k], v[Bregman::R][k], v[Bregman::B][k], v[Bregman::D][k],
                         block.others[0] != nullptr ? block.others[0]->values[place] : 0,
                         block.row == block.column && i == j, place});
    }
  }
}

/// The tile matrix whose entries are value(entry) in the band.
template <class Value>
Matrix form(const tile::SharedPattern& iterates, const Matrix* other, Value value) {
  return iterates.pack(other, [&](const Block& block, tile::Tile& tile) {
    tile = {};
    for_each_entry(iterates.space(), block, [&](const IterateEntry& e) { tile.values[e.place] = value(e); });
    return tile::kernels().dot(tile, tile);
  });
}

}  // namespace

Bregman::Bregman(const Problem& problem, const BregmanOptions& options) : iterates_(problem.space(), count) {
  set_problem(problem, options);
}

void Bregman::start(function::Functions& functions) {
  const function::Density ordinary = rough_density(problem_, functions);
  for (const Name name : {P, Q, R}) set(name, ordinary.p);
  if (std::isfinite(problem_.beta))
    set(B, tile::combine(problem_.space(), {{}, -ordinary.chemical_potential / lambda_}));
}

void Bregman::set_problem(const Problem& problem, const BregmanOptions& options) {
  problem_ = problem;
  const bool thermal = std::isfinite(problem.beta);
  const double usual = parameter_per_spread * problem.spread;
  lambda_ = options.lambda.value_or(thermal ? std::min(thermal_lambda_factor * usual, most_beta_lambda / problem.beta)
                                            : usual);
  r_ = options.r.value_or(thermal ? std::min(usual, most_beta_r / problem.beta) : usual);
  clip_degree_ = options.clip_degree.value_or(thermal ? thermal_clip_degree : zero_temperature_clip_degree);
  const double degree = fermi_degree_per_beta_spread * problem.beta * problem.spread;
  fermi_degree_ =
      options.fermi_degree.value_or(static_cast<int>(std::clamp(degree, fermi_degrees.low, fermi_degrees.high)));
  inner_steps_ = options.inner_steps.value_or(default_inner_steps);
  iterates_.set_support(problem.support);
  iterates_.cover(*problem.h, tile::SharedPattern::Outside::ignore);
}

double Bregman::drop() const {
  return drop_share * problem_.tolerances.least() * problem_.occupied / std::sqrt(problem_.n());
}

void Bregman::inner_step(function::Functions& functions) {
  const Matrix coupling = form(
      iterates_, nullptr, [&](const IterateEntry& e) { return lambda_ * (e.p - e.q + e.b) + r_ * (e.p - e.r + e.d); });
  const Matrix y = tile::combine(problem_.space(), {{{1, problem_.h}, {1, &coupling}}});
  const auto fermi = [beta = problem_.beta](double x) { return 1 / (1 + std::exp(beta * x)); };
  set(P, functions.apply(y, fermi, fermi_degree_, drop()));
}

/// P = Gamma - (tr Gamma - N) I / n, with Gamma = (lambda (Q - B) + r (R - D) - H) / (lambda + r).
void Bregman::minimise_energy() {
  const tile::Space& space = problem_.space();
  std::vector<double> diagonal(space.rows().local());
  iterates_.update({problem_.h}, [&](const Block& block) {
    for_each_entry(space, block, [&](const IterateEntry& e) {
      e.p = (lambda_ * (e.q - e.b) + r_ * (e.r - e.d) - e.other) / (lambda_ + r_);
      if (e.diagonal) diagonal[block.row * side - space.rows().begin() + e.place / side] = e.p;
    });
  });
  const double trace = petsc::sum(space.comm(), std::reduce(diagonal.begin(), diagonal.end()));
  const double shift = (problem_.occupied - trace) / problem_.n();
  iterates_.update({}, [&](const Block& block) {
    if (block.row == block.column)
      for_each_entry(space, block, [&](const IterateEntry& e) { e.p += e.diagonal ? shift : 0; });
  });
}

/// The s for which shrink(P + B + s) has trace N: what the paper's inner loop on the diagonal converges to.
double Bregman::diagonal_shift() const {
  const tile::Space& space = problem_.space();
  const double threshold = problem_.penalty.threshold(lambda_);
  std::vector<double> diagonal(space.rows().local());
  iterates_.update({}, [&](const Block& block) {
    if (block.row != block.column) return;
    for_each_entry(space, block, [&](const IterateEntry& e) {
      if (e.diagonal) diagonal[block.row * side - space.rows().begin() + e.place / side] = e.p + e.b;
    });
  });
  const auto excess = [&](double shift, double limit) {
    double trace = 0;
    for (const double value : diagonal) trace += shrink(value + shift, limit);
    return (petsc::sum(space.comm(), trace) - problem_.occupied) / problem_.n();
  };
  // The shrink moves each entry by at most the threshold, and by just that if all stay positive.
  const double unshrunk = -excess(0, 0);
  tile::Interval bracket{unshrunk - threshold, unshrunk + threshold};
  if (std::abs(excess(bracket.high, threshold)) <= 1e-14 * (1 + std::abs(unshrunk))) return bracket.high;
  for (int halving = 0; halving < 50; ++halving) {
    (excess(bracket.middle(), threshold) < 0 ? bracket.low : bracket.high) = bracket.middle();
  }
  return bracket.middle();
}

Progress Bregman::shrink_and_update() {
  const tile::Space& space = problem_.space();
  const double threshold = problem_.penalty.threshold(lambda_);
  const double shift = std::isinf(problem_.beta) ? 0 : diagonal_shift();
  const auto total = iterates_.sum({problem_.h}, [&](const Block& block, tile::UpdateSums& sums) {
    for_each_entry(space, block, [&](const IterateEntry& e) {
      const double q = shrink(e.p + e.b + (e.diagonal ? shift : 0), threshold);
      sums.inside_squared += block.weight * (q - e.q) * (q - e.q);  // What moves Q.
      e.q = q;
      e.b += e.p - e.q;
      e.d += e.p - e.r;
      sums.residual_squared += block.weight * ((e.p - e.q) * (e.p - e.q) + (e.p - e.r) * (e.p - e.r));
      sums.q_squared += block.weight * q * q;
      sums.h_dot_q += block.weight * e.other * q;
      sums.q_absolute += block.weight * std::abs(q);
      sums.nonzeros += q != 0 ? block.weight : 0;
    });
  });
  const double q_norm = std::max(std::sqrt(total.q_squared), problem_.occupied / std::sqrt(problem_.n()));
  last_move_ = std::sqrt(total.inside_squared) / q_norm;
  return {.residual = std::sqrt(total.residual_squared) / q_norm,
          .objective = total.h_dot_q + problem_.penalty.of_norm(total.q_absolute),
          .penalty = r_,
          .nonzeros_per_row = total.nonzeros / problem_.n()};
}

Progress Bregman::step(function::Functions& functions) {
  if (std::isinf(problem_.beta)) {
    minimise_energy();
  } else {
    for (int inner = 0; inner < inner_steps_; ++inner) inner_step(functions);
  }
  const auto clip = [](double x) { return std::clamp(x, 0.0, 1.0); };
  set(R, functions.apply(form(iterates_, nullptr, [](const IterateEntry& e) { return e.p + e.d; }), clip, clip_degree_,
                         drop()));
  return shrink_and_update();
}

Solution Bregman::certify(function::Functions& functions, double matrix_error) const {
  Solution solution;
  const Matrix q = get(Q);
  const auto entropy = [&](const Matrix& p) {
    return std::isinf(problem_.beta) ? 0 : functions.apply(p, function::entropy_of, entropy_degree, drop()).trace();
  };
  adopt(solution, problem_, q, entropy(q));
  const double allowed = problem_.allowed_error(solution.objective);
  solution.matrix_error = matrix_error;
  solution.used = functions.used();
  // With a gap the minimiser is a projector, whose norm is the root of its trace.
  solution.gapless = std::isinf(problem_.beta) && std::sqrt(problem_.occupied) > (1 + matrix_error) * solution.norm;
  bound_occupations(solution, {-infinity, infinity}, -infinity, most_occupation_steps);
  solution.certificate.upper_bound = repaired_objective(solution, problem_);
  if (!problem_.support) {  // Then the nearest feasible matrix is allowed, and gives a closer bound.
    const Matrix negated = tile::affine(-1, q);
    const function::Request request{
        .occupied = problem_.occupied, .rule = {infinity, 1}, .accuracy = {drop(), infinity}};
    function::Density nearest = functions.density(negated, request);
    const double margin = problem_.h->norm() * functions.check(negated, request, nearest).norm;
    Solution feasible;
    adopt(feasible, problem_, nearest.p, entropy(nearest.p));
    solution.certificate.upper_bound = std::min(solution.certificate.upper_bound, feasible.objective + margin);
  }

  // lambda B is a dual variable within its bounds, so the least free energy of H + lambda B is a lower bound.
  const Matrix dual = form(iterates_, nullptr, [&](const IterateEntry& e) { return e.diagonal ? 0 : lambda_ * e.b; });
  const Matrix shifted = tile::combine(problem_.space(), {{{1, problem_.h}, {1, &dual}}});
  function::Request request = problem_.request({problem_.beta, 0}, {dual_accuracy * q.norm(), dual_share * allowed});
  request.with_entropy = true;
  const function::Density least = functions.density(shifted, request);
  solution.chemical_potential = least.chemical_potential;
  solution.certificate.lower_bound =
      functions.least_free_energy(shifted, request, least) + problem_.penalty.of_norm(problem_.occupied);

  // The steps tell the distance to the iteration's own limit, which a band or a polynomial moves off the minimiser.
  // Where the bounds show that, only they say how far: the objective's curvature is at least 4 / beta.
  const Shortfall shortfall = problem_.criterion().shortfall(solution);
  if (std::max(shortfall.objective, shortfall.occupations) > 1) {
    const double distance = std::sqrt(problem_.beta * solution.objective_uncertainty() / 2);
    solution.matrix_error = std::min(1.0, std::max(matrix_error, distance / problem_.judged_norm(solution.norm)));
  }
  return solution;
}

Iterate Bregman::save() const {
  Iterate saved{{}, {Iterate::bregman}};
  for (const Name name : {P, Q, R, B, D}) saved.matrices.push_back(get(name));
  return saved;
}

bool Bregman::restore(const Job& /*job*/, const Iterate& saved) {
  if (!saved.holds(Iterate::bregman, 1, count)) return false;
  for (const Name name : {P, Q, R, B, D}) set(name, saved.matrices[name]);
  return has_started_ = true;
}

std::optional<Solution> Bregman::solve(const Job& job) {
  const auto& [problem, options, functions, log] = job;
  set_problem(problem, options.bregman);
  if (!std::exchange(has_started_, true)) start(functions);
  std::vector<std::string> warnings;
  if (std::isfinite(problem_.beta) && problem_.beta * (lambda_ + r_) >= 4) {
    warnings.push_back(
        fmt::format("beta (lambda + r) is {:.3g}, and the inner iteration is only known to "
                    "converge below 4; lower -bregman_lambda and -bregman_r",
                    problem_.beta * (lambda_ + r_)));
  }
  StepHistory steps;
  double due = problem_.tolerances.matrix;
  double last_uncertainty = infinity;
  while (true) {
    const Progress progress = step(functions);
    const bool go_on = log.record(problem_, progress);
    steps.add(last_move_ + progress.residual);
    const double matrix_error = std::min(1.0, progress.residual + slowing * last_move_ * steps.remaining());
    const bool last = !go_on || log.iterations_left() <= 0;
    if (matrix_error > due && !last) continue;

    Solution solution = certify(functions, matrix_error);
    const double uncertainty = solution.objective_uncertainty();
    const bool settled = matrix_error <= due && uncertainty > (1 - least_gain) * last_uncertainty;
    if (certified(solution, problem_)) {
      solution.status = Status::converged;
    } else if (!go_on) {
      solution.status = Status::interrupted;
    } else if (settled) {
      solution.message =
          "the Bregman iteration has settled, but its band and its polynomials keep it from the "
          "optimum: " +
          problem_.criterion().describe(solution) +
          "; leave out -method, or give a wider -band and higher degrees, or a larger -tol";
    } else if (!last) {
      due = matrix_error / certificate_spacing;
      last_uncertainty = uncertainty;
      continue;
    }
    solution.warnings = std::move(warnings);
    return solution;
  }
}

}  // namespace ldm::solver
