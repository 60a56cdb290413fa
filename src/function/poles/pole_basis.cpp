#include "function/poles/pole_basis.hpp"

#include <numbers>
#include <numeric>

#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// On each side of the centre: so many samples, and so many more for each factor of e in the domain's scales.
constexpr double least_samples = 24;
constexpr double samples_per_scale = 10;
constexpr int bell_density = 3;
/// The error is measured at so many points a sample. No pole is nearer to the domain than several of their spacings, so
/// between them it can be larger by a few per cent at most.
constexpr int checks_per_sample = 8;
constexpr double least_pole_distance = 0.1;
constexpr double between_checks = 1.1;
/// The poles are moved for as long as so many steps together gain this factor.
constexpr int steps_to_judge = 8;
constexpr double least_gain = 1.15;
/// In units of a pole's height: the longest step, and the shortest that is worth trying.
constexpr double longest_step = 0.5;
constexpr double shortest_step = 1e-3;
constexpr int most_poles = 64;
constexpr int most_tries_without_gain = 3;

/// The map y = x / (x + 2 depth) takes the domain into [-1, 1].
template <class T>
T energy_of(const Domain& domain, T y) {
  constexpr double far = 1e50;  // It stands for infinity.
  return domain.centre + 2 * domain.depth * (y == 1.0 ? T(far) : y / (1.0 - y));
}

double inner_end(const Domain& domain) { return domain.scale / (domain.scale + 2 * domain.depth); }

/// Ascending values of y: geometric toward the centre, and like Chebyshev's points toward all ends.
std::vector<double> grid(const Domain& domain, int density) {
  const double inner = inner_end(domain);
  const double scales = domain.has_gap ? -std::log(inner) : std::asinh(1 / inner);
  if (domain.bell_width > 0) density *= bell_density;
  const int count = density * static_cast<int>(least_samples + samples_per_scale * scales);
  std::vector<double> points(2 * (count + 1));
  for (int k = 0; k <= count; ++k) {
    const double sine = std::sin(std::numbers::pi / 2 * (domain.has_gap ? 1.0 * k / count : (k + 0.5) / (count + 0.5)));
    const double y =
        k == count ? 1 : inner * (domain.has_gap ? std::exp(scales * sine * sine) : std::sinh(scales * sine));
    points[count + 1 + k] = y;
    points[count - k] = -y;
  }
  return points;
}

std::vector<double> energies(const Domain& domain, int density) {
  std::vector<double> points = grid(domain, density);
  for (double& point : points) point = energy_of(domain, point);
  return points;
}

/// The poles of Zolotarev's best approximation to the sign, at y = i l sc((2 j - 1) K' / (2 pairs), l'), for the inner
/// end l. The elliptic function is taken as a product in the nome q, which is small.
std::vector<Complex> zolotarev_poles(const Domain& domain, int pairs) {
  constexpr int factors = 4;
  // Beyond y = 1, so that the error has no steep ripples at infinite energy, where a factor of the energy meets them.
  constexpr double outer_end = 1.5;
  const double l = inner_end(domain) / outer_end;
  const double q = l * l / 16 * (1 + l * l / 2);
  std::vector<Complex> poles;
  for (int j = 0; j < pairs; ++j) {
    const double t = (j + 0.5) / pairs;
    double height = std::sqrt(l) * std::pow(q, (1 - 2 * t) / 4);
    for (int k = 0; k < 2 * factors; k += 2) {
      height *= (1 - std::pow(q, k + t)) * (1 - std::pow(q, k + 2 - t)) / (1 - std::pow(q, k + 1 - t)) /
                (1 - std::pow(q, k + 1 + t));
    }
    poles.push_back(energy_of(domain, Complex(0, outer_end * height)));
  }
  return poles;
}

/// A row of poles above the bell, and Zolotarev's beyond it. The numbers are fitted to the poles that the AAA algorithm
/// finds for these functions, at errors of exp(-digits) from 1e-6 to 1e-11.
std::vector<Complex> bell_poles(Domain domain, int pairs, double digits) {
  const int in_row = std::min(pairs / 2 + 2, static_cast<int>(0.45 * digits + 3.5));
  const double reach = (0.7 * std::sqrt(digits) + 0.6) * domain.bell_width;
  const Complex height(0, 0.5 * std::sqrt(digits) * domain.bell_width);
  domain.scale = reach + domain.bell_width;
  std::vector<Complex> poles = zolotarev_poles(domain, pairs - in_row);
  for (int j = 0; j < in_row; ++j) poles.emplace_back(domain.centre + reach * (2.0 * j / (in_row - 1) - 1));
  for (Complex& pole : poles) pole += height;
  return poles;
}

/// So many poles along the curve that the former ones lie on.
std::vector<Complex> respaced(const Domain& domain, std::vector<Complex> former, int pairs) {
  for (Complex& pole : former) pole = std::log(pole - domain.centre);
  std::ranges::sort(former, {}, [](Complex pole) { return pole.real(); });
  std::vector<Complex> poles;
  for (int j = 0; j < pairs; ++j) {
    const double place = j * static_cast<double>(former.size() - 1) / (pairs - 1);
    const std::size_t k = std::min(static_cast<std::size_t>(place), former.size() - 2);
    poles.push_back(domain.centre +
                    std::exp(former[k] + (place - static_cast<double>(k)) * (former[k + 1] - former[k])));
  }
  return poles;
}

/// The x that minimises |A x - b|^2 + |damping x|^2, given A = U diag(values) V'.
void least_squares(factor::View<double> u, std::span<const double> values, factor::View<double> vt,
                   factor::View<double> b, double damping, factor::View<double> x) {
  const factor::Array along(u.columns, 1);
  factor::gemm(1, u, 'T', b, 'N', 0, along);
  for (PetscInt j = 0; j < along.rows; ++j) along(j, 0) *= values[j] / (values[j] * values[j] + damping * damping);
  factor::gemm(1, vt, 'T', along, 'N', 0, x);
}

/// Takes from the columns of A their part in the span of U.
void project_out(factor::View<double> u, factor::View<double> a) {
  const factor::Array along(u.columns, a.columns);
  factor::gemm(1, u, 'T', a, 'N', 0, along);
  factor::gemm(-1, u, 'N', along, 'N', 1, a);
}

double squared_norm(const factor::Array& a) { return std::inner_product(a.data, a.column(a.columns), a.data, 0.0); }

factor::View<double> as_column(std::vector<Complex>& numbers) {
  return factor::packed(reinterpret_cast<double*>(numbers.data()), 2 * static_cast<PetscInt>(numbers.size()), 1);
}

}  // namespace

PoleBasis PoleBasis::serving(const Domain& domain, std::vector<Target> targets) {
  for (Target& target : targets) {
    target.error = std::max(target.error, attainable * std::abs(target.function(domain.centre - domain.depth)));
  }
  // Zolotarev's rate, which no count of poles beats by much.
  const double gain_per_pole = std::numbers::pi * std::numbers::pi / std::log(4 / inner_end(domain));
  std::optional<PoleBasis> best;
  double least = infinity;
  const bool has_bell = domain.bell_width > 0;
  const double digits = std::max(-std::log(targets.front().error), 2.0);
  for (int pairs = has_bell ? static_cast<int>(digits) + 4 : 2, tries = 0;
       least > 1 && pairs <= most_poles && tries++ < most_tries_without_gain;) {
    // Too few poles have no shape to learn from.
    const bool has_shape = !domain.has_gap && best && 3 * std::ssize(best->poles()) > 2 * pairs;
    PoleBasis basis(domain, has_bell    ? bell_poles(domain, pairs, digits)
                            : has_shape ? respaced(domain, best->poles(), pairs)
                                        : zolotarev_poles(domain, pairs));
    const auto shortfall_of = [&] {
      double worst = 0;
      for (const Target& target : targets) worst = std::max(worst, basis.fit(target.function).error / target.error);
      return worst;
    };
    double shortfall = shortfall_of();
    for (double former = infinity; shortfall > 1 && least_gain * shortfall < former; shortfall = shortfall_of()) {
      former = shortfall;
      for (int step = 0; step < steps_to_judge; ++step) basis.move_poles(targets);
    }
    if (!best || shortfall < least) {
      tries = 0;
      least = shortfall;
      best = std::move(basis);
    }
    pairs += static_cast<int>(std::clamp<double>(std::log(least) / gain_per_pole, 1, most_poles / 4.0));
  }
  return std::move(best.value());
}

factor::Array PoleBasis::misfits(std::span<const Target> targets) const {
  factor::Array values(u_.rows, static_cast<PetscInt>(targets.size()));
  for (PetscInt k = 0; k < values.columns; ++k) {
    for (PetscInt i = 0; i < values.rows; ++i) values(i, k) = targets[k].function(samples_[i]) / targets[k].error;
  }
  project_out(u_, values);
  return values;
}

/// A step of Levenberg and Marquardt, with the weights eliminated (Golub and Pereyra's variable projection, with
/// Kaufman's Jacobian).
void PoleBasis::move_poles(std::span<const Target> targets) {
  const factor::Array jacobian(u_.rows * static_cast<PetscInt>(targets.size()), u_.columns);
  for (PetscInt k = 0; k < std::ssize(targets); ++k) {
    const factor::View<double> own = jacobian.row_range(k * u_.rows, (k + 1) * u_.rows);
    const std::vector<Complex> fitted = weights(targets[k].function);
    for (PetscInt j = 0; j < own.columns; j += 2) {
      const Complex factor = fitted[j / 2] * poles_[j / 2].imag() / targets[k].error;
      for (PetscInt i = 0; i < own.rows; ++i) {
        const Complex slope =
            factor * factor::reciprocal((samples_[i] - poles_[j / 2]) * (samples_[i] - poles_[j / 2]));
        own(i, j) = slope.real();
        own(i, j + 1) = -slope.imag();
      }
    }
    project_out(u_, own);
  }
  const factor::Array misfit = misfits(targets);
  const factor::Array normal(u_.columns, u_.columns);
  const factor::Array gradient(u_.columns, 1);
  factor::gemm(1, jacobian, 'T', jacobian, 'N', 0, normal);
  factor::gemm(1, jacobian, 'T', factor::packed(misfit.data, jacobian.rows, 1), 'N', 0, gradient);
  const factor::Array vt(u_.columns, u_.columns);
  const std::vector<double> values = factor::gesvd(normal, vt);

  std::vector<Complex> moves(poles_.size());
  double limit = longest_step;
  for (double damping = round_off * values.front(); std::isnormal(damping) && limit > shortest_step; damping *= 2) {
    least_squares(normal, values, vt, gradient, damping, as_column(moves));
    const double length = std::abs(std::ranges::max(moves, {}, [](Complex move) { return std::norm(move); }));
    if (length > limit) continue;
    std::vector<Complex> poles = poles_;
    for (std::size_t j = 0; j < poles.size(); ++j) {
      poles[j] += moves[j] * poles[j].imag();
      const double distance = std::max(std::abs(poles[j].real() - domain_.centre), domain_.scale);
      poles[j].imag(std::max(poles[j].imag(), least_pole_distance * distance));
    }
    if (PoleBasis moved(domain_, std::move(poles)); squared_norm(moved.misfits(targets)) < squared_norm(misfit)) {
      *this = std::move(moved);
      return;
    }
    limit = length / 2;
  }
}

PoleBasis::PoleBasis(const Domain& domain, std::vector<Complex> poles)
    : domain_(domain),
      poles_(std::move(poles)),
      samples_(energies(domain, 1)),
      u_(terms()),
      vt_(u_.columns, u_.columns),
      singular_values_(factor::gesvd(u_, vt_)) {}

factor::Array PoleBasis::terms() const {
  factor::Array terms(static_cast<PetscInt>(samples_.size()), 2 * static_cast<PetscInt>(poles_.size()));
  for (PetscInt j = 0; j < terms.columns; j += 2) {
    for (PetscInt i = 0; i < terms.rows; ++i) {
      const Complex term = poles_[j / 2].imag() * factor::reciprocal(samples_[i] - poles_[j / 2]);
      terms(i, j) = term.real();
      terms(i, j + 1) = -term.imag();
    }
  }
  return terms;
}

std::vector<Complex> PoleBasis::weights(const Scalar& f) const {
  const factor::Array values(u_.rows, 1);
  std::ranges::transform(samples_, values.data, f);
  std::vector<Complex> found(poles_.size());
  least_squares(u_, singular_values_, vt_, values, round_off * singular_values_.front(), as_column(found));
  for (std::size_t k = 0; k < found.size(); ++k) found[k] *= poles_[k].imag();
  return found;
}

PoleSum PoleBasis::fit(const Scalar& f) const {
  PoleSum sum{weights(f)};
  for (const double energy : energies(domain_, checks_per_sample)) {
    double error = -f(energy);
    for (std::size_t k = 0; k < poles_.size(); ++k) {
      const Complex term = factor::reciprocal(energy - poles_[k]);
      error += sum.weights[k].real() * term.real() - sum.weights[k].imag() * term.imag();
    }
    sum.error = std::isnan(error) ? infinity : std::max(sum.error, between_checks * std::abs(error));
  }
  return sum;
}

}  // namespace ldm::function
