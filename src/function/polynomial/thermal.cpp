#include "function/polynomial/densities.hpp"

#include <bit>

#include "function/polynomial/chebyshev.hpp"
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

/// The Fermi operator expansion (Goedecker and Colombo): the occupations as a Chebyshev series in a matrix X, whose
/// traces also give mu and the entropy.
class FermiExpansion {
 public:
  /// The levels that the eigenvalues of X stand for.
  struct Levels {
    Interval interval;  ///< Holds the spectrum of X.
    Scalar energy;      ///< Of a point of [-1, 1], once `interval` is mapped there.
    double width;       ///< The range of the energies that an error in the occupations meets.
  };

  /// `mu` is a guess. With `former_moments` the series is laid out for reuse().
  FermiExpansion(const Matrix& x, Levels levels, const Request& request, double mu,
                 std::span<const double> former_moments = {})
      : levels_(std::move(levels)),
        n_(x.space().states()),
        request_(request),
        mu_(request.fixed_mu.value_or(mu)),
        plan_(plan(former_moments.empty() ? supposed_moment * n_ + 2 * std::sqrt(n_) : moment_size(former_moments))),
        basis_(x, levels_.interval, plan_.occupations,
               truncation_share *
                   std::min(request.accuracy.matrix, request.accuracy.energy / energy_per_loss(x, levels_.width)),
               former_moments.empty() ? ChebyshevBasis::Use::moments_too : ChebyshevBasis::Use::evaluation) {}

  /// Measures the moments, and leaves them in `moments`. Nothing if mu lies beyond `mu_range`; mu() is then its end.
  std::optional<Density> solve(std::vector<double>& moments, Interval mu_range = {-infinity, infinity}) {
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

  [[nodiscard]] double mu() const { return mu_; }

  /// Measures only the moments that cost no product, and takes the rest from the history, which saves a third of the
  /// products. Nothing if the trace then comes out too far off.
  std::optional<Density> reuse(MomentHistory& history) {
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

 private:
  struct Plan {
    Series occupations;
    int degree = 0;  ///< That the entropy needs too.
  };

  [[nodiscard]] Occupation::Value at(double level) const { return request_.rule.at(mu_ - level); }

  [[nodiscard]] FermiExpansion::Plan plan(double moment_size) const {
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

  [[nodiscard]] Quadrature states(std::span<const double> moments) const {
    Quadrature states{chebyshev_nodes(node_count(moments.size())),
                      quadrature_weights(moments, node_count(moments.size()))};
    std::ranges::transform(states.levels, states.levels.begin(), levels_.energy);
    return states;
  }

  /// Sets mu, and says whether it lies in `range`. If not, it is left at the end.
  bool fit(const Quadrature& states, double occupied, Interval range = {-infinity, infinity}) {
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
    mu_ = is_below ? range.low
          : is_above
              ? range.high
              : chemical_potential(request_.rule, states, occupied, mu_, tolerance, noise, range.low, range.high);
    return !is_below && !is_above;
  }

  Matrix evaluate(const Scalar& of_level, std::size_t terms) {
    std::vector<double> coefficients =
        interpolate([&](double point) { return of_level(levels_.energy(point)); }, node_count(terms));
    coefficients.resize(terms);
    return basis_.evaluate(std::move(coefficients));
  }

  Density density(const Quadrature& states, std::size_t terms) {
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

  /// Moves mu by about `shift`, to first order, so that the trace is right. A small correction needs a shorter series
  /// than P did. Returns what is left of the `error`.
  double mend_trace(Density& density, double shift, double error) {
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

  Levels levels_;
  double n_;
  Request request_;
  double mu_;
  Plan plan_;
  ChebyshevBasis basis_;
};

/// SP2 stops at a smearing of this many 1 / beta. Any sharper, and the tails of the occupations would reach the ends
/// of [0, 1], where the map from X back to the energy is singular.
constexpr double least_smearing = 30;
/// Magnifying pays if the spectrum is this many times wider than that.
constexpr double least_magnification = 4;
/// Truncation moves eigenvalues of X past 0 and 1. The occupations are flat there, so room is cheap.
constexpr double room = 1e-3;
/// The occupations are smooth in X while the image of mu keeps this far from 0 and 1.
constexpr double least_image = 0.05;
constexpr int most_rounds = 20;
/// The series that follows takes at least about so many.
constexpr double series_products = 8;
/// Shares of the errors allowed, which add in squares.
constexpr double magnifying_share = 0.5;
constexpr double expansion_share = 0.8;
constexpr double carrier_share = 0.1;

Density magnified_density(const Matrix& a, Interval spectrum, const Request& request, double smearing) {
  const double loss = magnifying_share *
                      std::min(request.accuracy.matrix, request.accuracy.energy / energy_per_loss(a, spectrum.width()));
  // Room for mu and its tails, so that the occupations are flat at both ends.
  const double reach = 2 * thermal_reach / request.rule.beta + request.rule.r;
  const Interval extended{spectrum.low - reach, spectrum.high + reach};
  const double softness = 4 / request.rule.beta + request.rule.r;  // the inverse of the occupations' slope
  const double n = a.space().states();
  Request rest = request;
  rest.accuracy = request.accuracy.times(expansion_share);

  // The trace finds the Fermi level, but for dilute carriers, whose tail in X is longer than their thermal one. Then X
  // is made again about the best mu so far.
  const double level = a.space().multiplicity();
  const double trace =
      request.admits_projector(a.space()) ? request.occupied : level * (std::floor(request.occupied / level) + 0.5);
  std::optional<double> centre;
  if (request.fixed_mu) centre = *request.fixed_mu - request.rule.r / 2;
  for (int round = 1;; ++round) {
    Sp2 x(a, extended, {loss, softness, plain_steps(extended, smearing)});
    while (x.polynomial().smearing() > smearing && x.steps() < most_sp2_steps) {
      const double former_flops = a.space().total_flops;
      centre ? x.step_about(*centre) : x.step_to_trace(trace);
      // Without a gap, the reach of X grows as its smearing falls, and so does the cost of a product, if not faster.
      const double products = series_products * x.polynomial().smearing() / smearing;
      if (request.rule.r == 0)
        a.space().announce(tile::Upcoming::rest, products * (a.space().total_flops - former_flops));
    }
    const double pad = room + x.matrix().totals().lost / std::pow(n, 0.25);
    const Interval interval{-pad, 1 + pad};
    const auto energy = [&](double y) { return x.polynomial().energy(std::clamp(y, 0.0, 1.0)); };
    const double half = request.rule.r / 2;
    const Interval trusted = round < most_rounds ? Interval{energy(1 - least_image) + half, energy(least_image) + half}
                                                 : Interval{-infinity, infinity};
    FermiExpansion expansion(x.matrix(), {interval, on_unit_interval(energy, interval), spectrum.width()}, rest,
                             energy(0.5) + half);
    std::vector<double> moments;
    if (auto density = expansion.solve(moments, trusted)) return std::move(*density);
    centre = expansion.mu() - half;
  }
}

}  // namespace

Density thermal_density(const Matrix& a, Interval spectrum, const Request& request, std::optional<double> mu_guess,
                        MomentHistory& history) {
  const double smearing = least_smearing / request.rule.beta + 2 * request.rule.r;
  const bool magnify = spectrum.width() >= least_magnification * smearing;
  if (magnify || request.rule.r == 0 || request.with_entropy || request.fixed_mu ||
      spectrum.low != history.spectrum.low || spectrum.high != history.spectrum.high) {
    history = {spectrum, {}};
  }
  if (magnify) return magnified_density(a, spectrum, request, smearing);

  const double filling = request.occupied / a.space().states();
  const double mu = mu_guess.value_or(spectrum.low + request.rule.r + spectrum.width() * filling);
  const double width = request.rule.bare_width(mu - spectrum.low, mu - spectrum.high);
  FermiExpansion expansion(a, {spectrum, on_unit_interval(std::identity(), spectrum), width}, request, mu,
                           history.moments);
  if (!history.moments.empty()) {
    if (auto density = expansion.reuse(history)) return std::move(*density);
  }
  history.shortfall = 0;
  return std::move(expansion.solve(history.moments).value());
}

/// Even if all levels were at the gap's edges.
bool freezes_out(const Request& request, double gap, double n) {
  const double occupation = std::exp(-request.rule.beta * gap / 2);
  return std::sqrt(n) * occupation <= carrier_share * request.accuracy.matrix &&
         n * occupation * (gap + 1 / request.rule.beta) <= carrier_share * request.accuracy.energy;
}

}  // namespace ldm::function
