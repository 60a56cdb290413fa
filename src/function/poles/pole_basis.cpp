#include "function/poles/pole_basis.hpp"

#include <numbers>
#include <numeric>

#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

using factor::Array;
using factor::View;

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
/// Former poles that are better than needed by this factor have some to spare.
constexpr double greatest_surplus = 30;
/// A step starts with so much less damping than the last one took.
constexpr double damping_fall = 16;
constexpr int most_poles = 64;
constexpr int most_tries_without_gain = 3;

/// The map y = x / (x + 2 depth) takes the domain into [-1, 1].
template <class T>
T energy_of(const Domain& domain, T y) {
  constexpr double far = 1e50;  // It stands for infinity.
  return domain.centre + 2 * domain.depth * (y == 1.0 ? T(far) : y / (1.0 - y));
}

double inner_end(const Domain& domain) { return domain.scale / (domain.scale + 2 * domain.depth); }

/// Ascending. Their values of y are geometric toward the centre, and like Chebyshev's points toward all ends.
std::vector<double> energies(const Domain& domain, int density) {
  const double inner = inner_end(domain);
  const double scales = domain.has_gap ? -std::log(inner) : std::asinh(1 / inner);
  if (domain.bell_width > 0) density *= bell_density;
  const int count = density * static_cast<int>(least_samples + samples_per_scale * scales);
  std::vector<double> points(2 * (count + 1));
  for (int k = 0; k <= count; ++k) {
    const double sine = std::sin(std::numbers::pi / 2 * (domain.has_gap ? 1.0 * k / count : (k + 0.5) / (count + 0.5)));
    const double y =
        k == count ? 1 : inner * (domain.has_gap ? std::exp(scales * sine * sine) : std::sinh(scales * sine));
    points[count + 1 + k] = energy_of(domain, y);
    points[count - k] = energy_of(domain, -y);
  }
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

/// Takes from the columns of A their part in the span of Q, and returns that.
Array project_out(View<double> q, View<double> a) {
  Array along(q.columns, a.columns);
  factor::gemm(1, q, 'T', a, 'N', 0, along);
  factor::gemm(-1, q, 'N', along, 'N', 1, a);
  return along;
}

double squared_norm(View<double> a) { return std::transform_reduce(a.data, a.column(a.columns), a.data, 0.0); }

Array copy_of(const Array& a) {
  Array copy(a.rows, a.columns);
  std::copy(a.data, a.column(a.columns), copy.data);
  return copy;
}

Complex* pairs_of(double* column) { return reinterpret_cast<Complex*>(column); }

/// Each over the error that it may have.
Array values_at(std::span<const double> energies, std::span<const Target> targets) {
  Array values(static_cast<PetscInt>(energies.size()), static_cast<PetscInt>(targets.size()));
  for (PetscInt k = 0; k < values.columns; ++k) {
    for (PetscInt i = 0; i < values.rows; ++i) values(i, k) = targets[k].function(energies[i]) / targets[k].error;
  }
  return values;
}

}  // namespace

PoleBasis PoleBasis::serving(const Domain& domain, std::vector<Target> targets, const PoleBasis* former) {
  for (Target& target : targets) {
    target.error = std::max(target.error, attainable * std::abs(target.function(domain.centre - domain.depth)));
  }
  const Array values = values_at(energies(domain, 1), targets);
  const Array checks = values_at(energies(domain, checks_per_sample), targets);
  const auto improve = [&](PoleBasis& basis) {
    double shortfall = basis.shortfall(values, checks);
    for (double last = infinity, damping = round_off; shortfall > 1 && least_gain * shortfall < last;) {
      for (int step = 0; step < steps_to_judge; ++step) basis.move_poles(values, damping);
      last = std::exchange(shortfall, basis.shortfall(values, checks));
    }
    return shortfall;
  };
  if (former != nullptr && former->domain_.has_gap == domain.has_gap) {
    std::vector<Complex> poles = former->poles_;
    for (Complex& pole : poles) pole += domain.centre - former->domain_.centre;
    PoleBasis basis(domain, std::move(poles));
    if (const double shortfall = improve(basis); shortfall <= 1 && shortfall * greatest_surplus > 1) return basis;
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
    const double shortfall = improve(basis);
    if (!best || shortfall < least) {
      tries = 0;
      least = shortfall;
      best = std::move(basis);
    }
    pairs += static_cast<int>(std::clamp<double>(std::log(least) / gain_per_pole, 1, most_poles / 4.0));
  }
  return std::move(best.value());
}

double PoleBasis::shortfall(const Array& values, const Array& checks) const {
  const Array errors = copy_of(checks);
  factor::gemm(-1, terms(energies(domain_, checks_per_sample)), 'N', coefficients(copy_of(values)), 'N', 1, errors);
  return std::accumulate(errors.data, errors.column(errors.columns), 0.0, [](double worst, double error) {
    return std::isnan(error) ? infinity : std::max(worst, between_checks * std::abs(error));
  });
}

/// A step of Levenberg and Marquardt, with the weights eliminated (Golub and Pereyra's variable projection, with
/// Kaufman's Jacobian). The Jacobians of the targets differ only in a complex factor for each pole, its coefficient.
void PoleBasis::move_poles(const Array& values, double& damping) {
  const Array misfit = copy_of(values);
  const Array fitted = coefficients(misfit);
  const Array slopes = terms(samples_, 2);
  project_out(q_, slopes);
  const PetscInt size = slopes.columns;
  const Array gram(size, size);
  const Array along(size, values.columns);
  factor::gemm(1, slopes, 'T', slopes, 'N', 0, gram);
  factor::gemm(1, slopes, 'T', misfit, 'N', 0, along);
  const Array normal(size, size + 1);  // The gradient follows it.
  std::fill(normal.data, normal.column(size + 1), 0);
  for (PetscInt k = 0; k < values.columns; ++k) {
    const Complex* const c = pairs_of(fitted.column(k));
    for (PetscInt j = 0; j <= size; ++j) {
      const Complex move = j == size ? 1 : c[j / 2] * (j % 2 == 0 ? 1 : Complex(0, 1));
      const Complex* const first = pairs_of(j == size ? along.column(k) : gram.column(j / 2 * 2));
      const Complex* const second = j == size ? first : first + size / 2;
      for (PetscInt i = 0; i < size / 2; ++i)
        pairs_of(normal.column(j))[i] += std::conj(c[i]) * (move.real() * first[i] + move.imag() * second[i]);
    }
  }

  double scale = 0;
  for (PetscInt j = 0; j < size; ++j) scale = std::max(scale, normal(j, j));
  damping = std::max(damping / damping_fall, round_off);
  for (double limit = longest_step; std::isnormal(damping * scale) && limit > shortest_step; damping *= 2) {
    const Array solved = copy_of(normal);
    const View<double> square = solved.block(0, 0, size, size);
    const View<double> moves = factor::packed(solved.column(size), 1, size);
    for (PetscInt j = 0; j < size; ++j) square(j, j) += damping * scale;
    factor::factorise_block(square);
    factor::divide_from_right(moves, square, 'T');
    for (PetscInt j = 0; j < size; ++j) moves(0, j) /= square(j, j);
    factor::divide_from_right(moves, square, 'N');
    std::vector<Complex> poles = poles_;
    double length = 0;
    for (std::size_t j = 0; j < poles.size(); ++j) {
      length = std::max(length, std::abs(pairs_of(moves.data)[j]));
      poles[j] += pairs_of(moves.data)[j] * poles[j].imag();
      const double distance = std::max(std::abs(poles[j].real() - domain_.centre), domain_.scale);
      poles[j].imag(std::max(poles[j].imag(), least_pole_distance * distance));
    }
    if (length > limit) continue;
    PoleBasis moved(domain_, std::move(poles), samples_);
    const Array left = copy_of(values);
    project_out(moved.q_, left);
    if (squared_norm(left) < squared_norm(misfit)) {
      *this = std::move(moved);
      return;
    }
    limit = length / 2;
  }
}

PoleBasis::PoleBasis(const Domain& domain, std::vector<Complex> poles, std::vector<double> samples)
    : domain_(domain),
      poles_(std::move(poles)),
      samples_(samples.empty() ? energies(domain, 1) : std::move(samples)),
      q_(terms(samples_)),
      r_(q_.columns, q_.columns) {
  factor::orthogonalise(q_, r_);
}

Array PoleBasis::terms(std::span<const double> energies, int power) const {
  Array terms(static_cast<PetscInt>(energies.size()), 2 * static_cast<PetscInt>(poles_.size()));
  for (PetscInt j = 0; j < terms.columns; j += 2) {
    const Complex pole = poles_[j / 2];
    for (PetscInt i = 0; i < terms.rows; ++i) {
      const Complex simple = pole.imag() * factor::reciprocal(energies[i] - pole);
      const Complex term = power == 1 ? simple : simple * simple;
      terms(i, j) = term.real();
      terms(i, j + 1) = -term.imag();
    }
  }
  return terms;
}

/// A term that adds nothing to those before it, within round-off, is left out.
Array PoleBasis::coefficients(const Array& values) const {
  Array found = project_out(q_, values);
  for (PetscInt k = 0; k < found.columns; ++k) {
    for (PetscInt j = found.rows - 1; j >= 0; --j) {
      found(j, k) = std::abs(r_(j, j)) > round_off * std::abs(r_(0, 0)) ? found(j, k) / r_(j, j) : 0;
      for (PetscInt i = 0; i < j; ++i) found(i, k) -= r_(i, j) * found(j, k);
    }
  }
  return found;
}

std::vector<Complex> PoleBasis::weights(const Scalar& f) const {
  const Array fitted = coefficients(values_at(samples_, std::array{Target{f, 1}}));
  std::vector<Complex> found(poles_.size());
  for (std::size_t k = 0; k < found.size(); ++k) found[k] = pairs_of(fitted.data)[k] * poles_[k].imag();
  return found;
}

PoleSum PoleBasis::fit(const Scalar& f) const {
  const std::array target{Target{f, 1}};
  return {weights(f), shortfall(values_at(samples_, target), values_at(energies(domain_, checks_per_sample), target))};
}

}  // namespace ldm::function
