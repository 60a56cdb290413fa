#include "function/thermal.hpp"

#include <bit>
#include <numeric>

#include "function/chebyshev.hpp"
#include "function/purification.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

/// Dropped tiles lie where the Hamiltonian is small, so only a small share of the worst case reaches the energy.
double energy_per_loss(const Matrix& a, double width) {
  return 0.01 * std::sqrt(static_cast<double>(a.space().n())) * width;
}

/// The series of the occupations, and the errors of cutting it and that of the entropy.
struct Plan {
  Series series;
  int degree = 0;
  Accuracy error;
};

/// The terms cut off reach the energy through their traces, which are about `moment_size`.
Plan plan_for(const Scalar& occupation, const Request& request, double n, double width, double moment_size) {
  const Accuracy& allowed = request.accuracy;
  const double per_occupation = 0.4 * width * moment_size;
  const double per_entropy = 2 * moment_size / request.rule.beta;
  Plan plan;
  plan.series =
      series_within(occupation, std::min(0.5 * allowed.matrix / std::sqrt(n), 0.4 * allowed.energy / per_occupation));
  const Series entropy = series_within([&](double point) { return entropy_of(occupation(point)); },
                                       0.2 * allowed.energy / per_entropy, std::max(plan.series.degree(), 1));
  if (plan.series.coefficients.empty() || entropy.coefficients.empty()) {
    throw run_error(
        "-beta is too large to expand in polynomials (beta times the range of the levels is {:.1e}); use "
        "-beta inf, a smaller -beta or -matrix_function dense",
        request.rule.beta * width);
  }
  plan.degree = entropy.degree();
  plan.error = {std::sqrt(n) * plan.series.typical_error(),
                per_occupation * plan.series.typical_error() + per_entropy * entropy.typical_error()};
  return plan;
}

/// The levels of a matrix as a weighted sum, as far as its Chebyshev moments resolve them.
struct Quadrature {
  std::vector<double> levels;
  std::vector<double> weights;

  Quadrature(std::span<const double> moments, const Scalar& energy)
      : levels(chebyshev_nodes(std::bit_ceil(std::max<std::size_t>(2 * moments.size(), 64)))),
        weights(quadrature_weights(moments, levels.size())) {
    std::ranges::transform(levels, levels.begin(), energy);
  }

  [[nodiscard]] double sum(const Scalar& f) const {
    return std::transform_reduce(weights.begin(), weights.end(), levels.begin(), 0.0, std::plus(),
                                 [&](double weight, double level) { return weight * f(level); });
  }
};

double moment_size(std::span<const double> moments) {
  const auto last = moments.last(std::min(moments.size() - 1, 8 + moments.size() / 16));
  return std::sqrt(moments.front()) +
         std::abs(std::ranges::max(last, {}, [](double moment) { return std::abs(moment); }));
}

/// The occupations as a series in `x`. `energy` gives the level that a point of [-1, 1] stands for, once `interval`
/// is mapped there, and `width` is the range of the energies that an error in the occupations meets.
class Expansion {
 public:
  Expansion(const Matrix& x, Interval interval, Scalar energy, double width, const Request& request, double mu,
            std::span<const double> former_moments)
      : energy_(std::move(energy)),
        width_(width),
        n_(static_cast<double>(x.space().n())),
        request_(request),
        mu_(mu),
        plan_(plan(former_moments.empty() ? 0.05 * n_ + 2 * std::sqrt(n_) : moment_size(former_moments))),
        basis_(x, interval, plan_.series,
               std::min(0.5 * request.accuracy.matrix, 0.4 * request.accuracy.energy / energy_per_loss(x, width)),
               former_moments.empty() ? ChebyshevBasis::Use::moments_too : ChebyshevBasis::Use::evaluation),
        energy_per_loss_(energy_per_loss(x, width)) {}

  /// Measures the moments, and leaves them in `moments`.
  Density solve(std::vector<double>& moments) {
    do {  // The degree needed depends on mu, and mu on the moments.
      measure(moments);
      fit(Quadrature(moments, energy_), request_.occupied);
      plan_ = plan(moment_size(moments));
    } while (plan_.degree >= std::ssize(moments));
    // With every moment's term kept, the result has the trace that mu was chosen for.
    return evaluate(moments, moments.size());
  }

  /// Measures only the moments that cost no product, and takes the rest from the history.
  std::optional<Density> presume(ThermalHistory& history) {
    std::vector<double>& moments = history.moments;
    const auto fresh = basis_.moments(0);
    std::copy_n(fresh.begin(), std::min(fresh.size(), moments.size()), moments.begin());
    const Quadrature quadrature(moments, energy_);
    fit(quadrature, request_.occupied + history.shortfall);
    Density density = evaluate(moments, std::max<std::size_t>(moments.size(), plan_.degree + 1));
    const double missing = request_.occupied - density.p.trace();
    history.shortfall += missing;

    // The missing trace is spread over the levels in proportion to their slopes.
    const double steepest = slope(mu_ - request_.rule.r / 2);
    const double capacity = quadrature.sum([&](double level) { return slope(level); });
    double error = std::abs(missing) / std::sqrt(std::max(1.0, capacity / steepest));
    if (error > 0.6 * request_.accuracy.matrix) error = mend_trace(density, missing / capacity, error);
    if (error > 0.6 * request_.accuracy.matrix) return std::nullopt;
    density.error.matrix = std::hypot(density.error.matrix, error);
    density.error.energy += error * error / steepest;
    density.presumed = true;
    return density;
  }

  void measure(std::vector<double>& moments) {
    const auto measured = basis_.moments(plan_.degree);
    moments.assign(measured.begin(), measured.end());
  }

  [[nodiscard]] double entropy(std::span<const double> moments) const {
    const auto of_level = [&](double level) { return entropy_of(request_.rule.at(mu_ - level).p); };
    return std::max(0.0, Quadrature(moments, energy_).sum(of_level));
  }

 private:
  [[nodiscard]] Scalar occupation() const {
    return [this](double point) { return request_.rule.at(mu_ - energy_(point)).p; };
  }

  [[nodiscard]] double slope(double level) const { return request_.rule.at(mu_ - level).slope; }

  /// Moves mu by about `shift`, to first order, so that the trace is right. A small correction needs a shorter series
  /// than P did. Returns what is left of the `error`.
  double mend_trace(Density& density, double shift, double error) {
    if (!(std::abs(shift) * request_.rule.beta < 0.1)) return infinity;
    const Series change = series_within([&](double point) { return shift * slope(energy_(point)); },
                                        0.2 * request_.accuracy.matrix / std::sqrt(n_));
    if (change.coefficients.empty() || change.degree() > plan_.degree) return infinity;
    const Matrix correction = basis_.evaluate(change.coefficients);
    const double factor = (request_.occupied - density.p.trace()) / correction.trace();
    if (!(factor > 0.5 && factor < 2)) return infinity;
    density.p = tile::combine(correction.space(), {{{1, &density.p}, {factor, &correction}}});
    density.chemical_potential += factor * shift;
    density.error.matrix = std::hypot(density.error.matrix, basis_.lost());
    return factor * std::sqrt(n_) * change.typical_error() + 0.5 * std::abs(1 - factor) * error;
  }

  [[nodiscard]] Plan plan(double size) const { return plan_for(occupation(), request_, n_, width_, size); }

  void fit(const Quadrature& quadrature, double occupied) {
    const Accuracy& allowed = request_.accuracy;
    const double tolerance = std::max(1e-2 * std::min(allowed.matrix, allowed.energy / width_), 1e-14 * n_);
    const double noise = std::min(3 * std::sqrt(n_) * allowed.matrix, 1e-3 * std::min(request_.occupied, 1.0));
    mu_ = chemical_potential(request_.rule, quadrature.levels, quadrature.weights, occupied, mu_, tolerance, noise);
  }

  Density evaluate(std::span<const double> moments, std::size_t terms) {
    std::vector<double> coefficients = interpolate(occupation(), std::bit_ceil(std::max<std::size_t>(2 * terms, 64)));
    coefficients.resize(terms);
    Matrix p = basis_.evaluate(std::move(coefficients));
    return {std::move(p),
            mu_,
            entropy(moments),
            {plan_.error.matrix + basis_.lost(), plan_.error.energy + energy_per_loss_ * basis_.lost()}};
  }

  Scalar energy_;
  double width_;
  double n_;
  Request request_;
  double mu_;
  Plan plan_;
  ChebyshevBasis basis_;
  double energy_per_loss_;
};

Expansion direct(const Matrix& a, Interval spectrum, const Request& request, double mu,
                 std::span<const double> former) {
  const double width = request.rule.bare_width(mu - spectrum.low, mu - spectrum.high);
  return {a, spectrum, on_unit_interval(std::identity(), spectrum), width, request, mu, former};
}

Density magnified_density(const Matrix& a, Interval spectrum, const Request& request, double resolution) {
  const double per_loss = energy_per_loss(a, spectrum.width());
  const double smoothness = 4 / request.rule.beta + request.rule.r;
  Purification x(a, spectrum, smoothness, 0.4 * std::min(request.accuracy.matrix, request.accuracy.energy / per_loss));
  while (x.resolution() > resolution && x.folds() < 200) x.fold_to_trace(request.occupied);

  const double pad = 1e-9 + 4 * x.matrix().totals().lost / std::sqrt(static_cast<double>(a.space().n()));
  const Interval interval{-pad, 1 + pad};
  const Scalar energy = on_unit_interval([&](double y) { return x.energy(std::clamp(y, 0.0, 1.0)); }, interval);
  Request rest = request;
  rest.accuracy = {0.6 * request.accuracy.matrix, 0.6 * request.accuracy.energy};
  std::vector<double> moments;
  Density density =
      Expansion(x.matrix(), interval, energy, spectrum.width(), rest, x.energy(0.5) + request.rule.r / 2, {})
          .solve(moments);
  density.error.matrix += x.lost(smoothness);
  density.error.energy += x.lost(smoothness) * per_loss;
  return density;
}

}  // namespace

Density thermal_density(const Matrix& a, Interval spectrum, const Request& request, std::optional<double> mu_guess,
                        ThermalHistory& history) {
  // Magnified any further, the tails of the occupations would reach the ends of [0, 1], where the map is singular.
  const double resolution = 30 / request.rule.beta + 2 * request.rule.r;
  const bool magnify = spectrum.width() >= 4 * resolution;
  const bool short_series = history.moments.size() < 500;  // Then the noise of a forecast costs more than it saves.
  if (magnify || short_series || request.rule.r == 0 || spectrum.low != history.spectrum.low ||
      spectrum.high != history.spectrum.high) {
    history = {spectrum, {}};
  }
  if (magnify) return magnified_density(a, spectrum, request, resolution);

  const double filling = request.occupied / static_cast<double>(a.space().n());
  const double mu = mu_guess.value_or(spectrum.low + request.rule.r + spectrum.width() * filling);
  Expansion expansion = direct(a, spectrum, request, mu, history.moments);
  if (!history.moments.empty()) {
    if (auto density = expansion.presume(history)) return std::move(*density);
  }
  history.shortfall = 0;
  return expansion.solve(history.moments);
}

void confirm_entropy(const Matrix& a, const Request& request, Density& density, ThermalHistory& history) {
  Expansion expansion = direct(a, history.spectrum, request, density.chemical_potential, history.moments);
  expansion.measure(history.moments);
  history.shortfall = 0;
  density.entropy = expansion.entropy(history.moments);
}

}  // namespace ldm::function
