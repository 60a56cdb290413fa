#include "function/polynomial/fermi_expansion.hpp"

#include <bit>

#include "function/polynomial/sp2.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

// Shares of the errors allowed.
constexpr double series_share = 0.4;
constexpr double entropy_share = 0.2;
constexpr double truncation_share = 0.5;
constexpr double count_share = 0.01;
constexpr double reuse_share = 0.6;  // for the trace that former moments miss
constexpr double mending_share = 0.2;

/// Before they are measured, the late moments are supposed to be this share of n.
constexpr double supposed_moment = 0.05;
/// The count from the moments is off by up to this times the root of n times the error in P, and by at most
/// `greatest_count_noise` of a level.
constexpr double count_noise = 3;
constexpr double greatest_count_noise = 1e-3;
/// The factor by which an error that no series reaches is raised.
constexpr double concession = 30;

/// In units of 1 / beta: a move of mu that is right to first order.
constexpr double linear_move = 0.1;

std::size_t node_count(std::size_t terms) { return std::bit_ceil(std::max<std::size_t>(2 * terms, 64)); }

/// The terms cut off reach the energy through their traces, which are like the last ones measured.
double moment_size(std::span<const double> moments) {
  const auto last = moments.last(std::min(moments.size() - 1, 8 + moments.size() / 16));
  return std::sqrt(moments.front()) +
         std::abs(std::ranges::max(last, {}, [](double moment) { return std::abs(moment); }));
}

}  // namespace

FermiExpansion::FermiExpansion(const Matrix& x, Levels levels, const Request& request, double mu,
                               std::span<const double> former_moments)
    : levels_(std::move(levels)),
      n_(x.space().states()),
      request_(request),
      mu_(request.fixed_mu.value_or(mu)),
      plan_(plan(former_moments.empty() ? supposed_moment * n_ + 2 * std::sqrt(n_) : moment_size(former_moments))),
      basis_(x, levels_.interval, plan_.occupations,
             truncation_share *
                 std::min(request.accuracy.matrix, request.accuracy.energy / energy_per_loss(x, levels_.width)),
             former_moments.empty() ? ChebyshevBasis::Use::moments_too : ChebyshevBasis::Use::evaluation) {}

FermiExpansion::Plan FermiExpansion::plan(double moment_size) const {
  const Accuracy& allowed = request_.accuracy;
  const auto occupation = [this](double point) { return at(levels_.energy(point)).p; };
  // Far levels may ask for more than round-off in the occupations allows. The check will tell if less was enough.
  const double for_matrix = series_share * allowed.matrix / std::sqrt(n_);
  const auto shortest = [&](const Scalar& f, double error, int least_degree) {
    for (;; error *= concession) {
      Series series = series_within(f, error, least_degree);
      if (!series.coefficients.empty()) return series;
      if (error < for_matrix) continue;
      throw run_error(
          "`beta` is too large to expand in polynomials (beta times the range of the levels is {:.1e}); use "
          "`beta` inf, a smaller `beta` or `matrix_function` dense",
          request_.rule.beta * levels_.width);
    }
  };
  const double for_energy = series_share * allowed.energy / (levels_.width / 2 * moment_size);
  Plan plan{shortest(occupation, std::max(std::min(for_matrix, for_energy), 10 * round_off), 1)};
  const double for_entropy = entropy_share * allowed.energy * request_.rule.beta / (2 * moment_size);
  const Series entropy = shortest([&](double point) { return entropy_of(occupation(point)); },
                                  std::max(for_entropy, 10 * round_off), std::max(plan.occupations.degree(), 1));
  plan.degree = entropy.degree();
  return plan;
}

Quadrature FermiExpansion::states(std::span<const double> moments) const {
  Quadrature states{chebyshev_nodes(node_count(moments.size())),
                    quadrature_weights(moments, node_count(moments.size()))};
  std::ranges::transform(states.levels, states.levels.begin(), levels_.energy);
  return states;
}

bool FermiExpansion::fit(const Quadrature& states, double occupied, Interval range) {
  if (request_.fixed_mu) return true;
  const Accuracy& allowed = request_.accuracy;
  const double spread = std::min(request_.spread, levels_.width);
  const double tolerance =
      std::max(count_share * std::min(allowed.matrix, allowed.energy / spread), 10 * round_off * n_);
  const double carriers = std::min({request_.occupied, n_ - request_.occupied, 1.0});
  const double noise = std::min(count_noise * std::sqrt(n_) * allowed.matrix, greatest_count_noise * carriers);
  // Outside the range the count is not to be trusted, so a search must not look there.
  const auto excess = [&](double mu) {
    return states.sum([&](double level) { return request_.rule.at(mu - level).p; }) - occupied;
  };
  const bool is_below = std::isfinite(range.low) && excess(range.low) > noise;
  const bool is_above = std::isfinite(range.high) && excess(range.high) < -noise;
  mu_ = is_below   ? range.low
        : is_above ? range.high
                   : chemical_potential(request_.rule, states, occupied, mu_, tolerance, noise, range.low, range.high);
  return !is_below && !is_above;
}

Matrix FermiExpansion::evaluate(const Scalar& of_level, std::size_t terms) {
  std::vector<double> coefficients =
      interpolate([&](double point) { return of_level(levels_.energy(point)); }, node_count(terms));
  coefficients.resize(terms);
  return basis_.evaluate(std::move(coefficients));
}

Density FermiExpansion::density(const Quadrature& states, std::size_t terms) {
  const auto entropy = [this](double level) { return entropy_of(at(level).p); };
  Density result{evaluate([this](double level) { return at(level).p; }, terms), mu_,
                 std::max(0.0, states.sum(entropy))};
  result.series_length = static_cast<double>(plan_.degree) / most_series_terms;
  if (request_.with_entropy) {
    result.entropy_matrix = evaluate(entropy, terms);
    result.entropy = result.entropy_matrix.trace();
  }
  if (request_.with_fluctuation) {
    // In units of 1 / beta it is about as large as P, which the drops are meant for.
    const double beta = request_.rule.beta;
    const auto fluctuation = [&](double level) { return beta * (level - mu_) * at(level).p * (1 - at(level).p); };
    result.fluctuation = tile::affine(1 / beta, evaluate(fluctuation, terms));
  }
  return result;
}

std::optional<Density> FermiExpansion::solve(std::vector<double>& moments, Interval mu_range) {
  Quadrature measured;
  bool was_outside = false;
  do {  // The degree needed depends on mu, and mu on the moments.
    const auto fresh = basis_.moments(plan_.degree);
    moments.assign(fresh.begin(), fresh.end());
    measured = states(moments);
    // The first verdict may rest on too few moments for that mu.
    const bool is_outside = !fit(measured, request_.occupied, mu_range);
    if (is_outside && was_outside) return std::nullopt;
    was_outside = is_outside;
    plan_ = plan(moment_size(moments));
  } while (was_outside || plan_.degree >= std::ssize(moments));
  // With every moment's term kept, the result has the trace that mu was chosen for.
  return density(measured, moments.size());
}

std::optional<Density> FermiExpansion::reuse(MomentHistory& history) {
  std::vector<double>& moments = history.moments;
  const auto fresh = basis_.moments(0);
  std::copy_n(fresh.begin(), std::min(fresh.size(), moments.size()), moments.begin());
  const Quadrature former = states(moments);
  fit(former, request_.occupied + history.shortfall);
  Density result = density(former, std::max<std::size_t>(moments.size(), plan_.degree + 1));
  const double missing = request_.occupied - result.p.trace();
  history.shortfall += missing;

  // The missing trace is spread over the levels in proportion to their slopes.
  const double steepest = at(mu_ - request_.rule.r / 2).slope;
  const double capacity = former.sum([this](double level) { return at(level).slope; });
  const double allowed = reuse_share * request_.accuracy.matrix;
  const double error = std::abs(missing) / std::sqrt(std::max(1.0, capacity / steepest));
  if (error > allowed && mend_trace(result, missing / capacity, error) > allowed) return std::nullopt;
  result.presumed = true;
  return result;
}

/// Moves mu by about `shift`, to first order, so that the trace is right. A small correction needs a shorter series
/// than P did. Returns what is left of the `error`.
double FermiExpansion::mend_trace(Density& density, double shift, double error) {
  if (!(std::abs(shift) * request_.rule.beta < linear_move)) return infinity;
  const Series change = series_within([&](double point) { return shift * at(levels_.energy(point)).slope; },
                                      mending_share * request_.accuracy.matrix / std::sqrt(n_));
  if (change.coefficients.empty() || change.degree() > plan_.degree) return infinity;
  const Matrix correction = basis_.evaluate(change.coefficients);
  const double factor = (request_.occupied - density.p.trace()) / correction.trace();
  if (!(factor > 0.5 && factor < 2)) return infinity;
  density.p = tile::combine(correction.space(), {{{1, &density.p}, {factor, &correction}}});
  density.chemical_potential += factor * shift;
  return factor * std::sqrt(n_) * change.typical_error() + 0.5 * std::abs(1 - factor) * error;
}

}  // namespace ldm::function
