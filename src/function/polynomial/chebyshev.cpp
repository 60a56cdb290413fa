#include "function/polynomial/chebyshev.hpp"

#include "function/krylov/spectrum.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

constexpr int most_stored_terms = 64;

/// Sums of fewer terms are not bound by memory, and each so many more terms are worth another group of sums.
constexpr std::size_t least_terms_to_batch = 6;
constexpr std::size_t terms_per_group = 18;

/// The eigenvalues of a term may be off by this over the square of the degree that is built on it: within that of
/// [-1, 1] the recurrence is stable.
constexpr double stable_error = 1e-2;

/// Minimises the products: s - 1 for the terms, then one recurrence, or two with the moments.
std::size_t best_stride(int degree, ChebyshevBasis::Use use) {
  const auto products = [&](int s) {
    const int blocks = (degree + s - 1) / s;
    return s - 1 + (blocks - 1) + (use == ChebyshevBasis::Use::moments_too ? std::max(0, blocks - 2) : 0);
  };
  int best = 1;
  for (int s = 2; s <= most_stored_terms; ++s) best = products(s) < products(best) ? s : best;
  return best;
}

}  // namespace

ChebyshevBasis::ChebyshevBasis(const Matrix& a, Interval spectrum, const Series& model, double drop, Use use)
    : tails_(model.coefficients.size() + 1, std::max(model.max_error, 1e-16)),
      stride_(best_stride(model.degree(), use)),
      drop_per_product_(drop /
                        std::sqrt(static_cast<double>(stride_) + model.degree() / static_cast<double>(stride_))) {
  for (std::size_t k = model.coefficients.size(); k-- > 0;) tails_[k] = tails_[k + 1] + std::abs(model.coefficients[k]);
  terms_.reserve(stride_);
  terms_.push_back(tile::affine(2 / spectrum.width(), a, -2 * spectrum.middle() / spectrum.width()));
  for (std::size_t k = 2; k <= stride_; ++k) {
    terms_.push_back(next_term(k, term(k - 1), term(1), k > 2 ? &term(k - 2) : nullptr));
  }
}

std::size_t ChebyshevBasis::batch() const {
  return stride_ < least_terms_to_batch ? 1 : (1 + stride_ / terms_per_group) * tile::sums_at_once;
}

Matrix ChebyshevBasis::next_term(std::size_t k, const Matrix& a, const Matrix& b, const Matrix* below) {
  const double n = a.space().states();
  const double reach = std::max(1.0, static_cast<double>(tails_.size()) / static_cast<double>(k));
  // An error in T_k spreads to all later terms, so it reaches the result with about the weight of the series' tail.
  const double sensitivity = 2 * tails_[std::min(k, tails_.size() - 1)];
  const double drop = std::min(drop_per_product_ / sensitivity, stable_error * std::sqrt(n) / (reach * reach));
  Matrix next = tile::multiply(2, a, b, below != nullptr ? tile::Sum{{{-1, below}}} : tile::Sum{{}, -1}, drop);
  if (!(next.totals().squared_norm <= 2 * n)) throw OutsideInterval{};
  return next;
}

void ChebyshevBasis::add_moments(std::span<const Matrix> giant_steps) {
  // T_(k+i) = 2 T_k T_i - T_(k-i)
  const std::vector<double> traces = tile::dots(giant_steps, terms_);
  for (std::size_t next = 0; next < traces.size(); ++next) {
    const std::size_t i = next % stride_ + 1;
    moments_.push_back(2 * traces[next] - moments_[moments_.size() - 2 * i]);
  }
  if (!(std::abs(moments_.back()) <= 2 * moments_.front())) throw OutsideInterval{};
}

std::span<const double> ChebyshevBasis::moments(int degree) {
  const Matrix& base = term(stride_);
  if (moments_.empty()) {
    moments_.push_back(base.space().states());
    for (const Matrix& stored : terms_) moments_.push_back(stored.trace());
    add_moments({&base, 1});
  }
  while (moments_.size() <= static_cast<std::size_t>(degree)) {
    const std::size_t known = giant_steps_.size();
    for (std::size_t k = moments_.size() - 1;
         k < static_cast<std::size_t>(degree) && giant_steps_.size() < known + batch(); k += stride_) {
      const std::size_t count = giant_steps_.size();
      const Matrix* below = count == 0 ? nullptr : count == 1 ? &base : &giant_steps_[count - 2];
      giant_steps_.push_back(next_term(k, count == 0 ? base : giant_steps_.back(), base, below));
    }
    add_moments(std::span(giant_steps_).subspan(known));
    if (giant_steps_.size() > 2) giant_steps_.erase(giant_steps_.begin(), giant_steps_.end() - 2);
  }
  return moments_;
}

Matrix ChebyshevBasis::evaluate(std::vector<double> coefficients) {
  giant_steps_.clear();
  moments_.clear();
  const std::size_t s = stride_;
  const std::size_t blocks = std::max<std::size_t>(1, (coefficients.size() + s - 2) / s);
  coefficients.resize(blocks * s + 1);
  double size = 0;
  for (const double coefficient : coefficients) size += std::abs(coefficient);

  // By the same identity, the series is the sum over j of B_j T_j(T_s), with B_j a combination of T_1 ... T_s.
  std::vector<std::vector<double>> factors(blocks, std::vector<double>(s));
  for (std::size_t k = blocks * s; k > 0; --k) {
    const std::size_t j = (k - 1) / s;
    const std::size_t i = k - j * s;
    factors[j][i - 1] = (j > 0 ? 2 : 1) * coefficients[k];
    if (j > 0) coefficients[j * s - i] -= coefficients[k];
  }

  // Clenshaw: Y_j = B_j + 2 T_s Y_(j+1) - Y_(j+2), and half that product for j = 0.
  tile::Space& space = term(1).space();
  const double bound = 4.0 * static_cast<double>(blocks * blocks) * size * std::sqrt(space.states());
  std::vector<Matrix> ready;
  Matrix current;
  Matrix previous;
  for (std::size_t j = blocks; j-- > 0; ready.pop_back()) {
    const std::size_t count = std::min(batch(), j + 1);
    if (ready.empty()) ready = tile::combinations(terms_, std::span(factors).subspan(j + 1 - count, count));
    tile::Sum sum{{{1, &ready.back()}}, j == 0 ? coefficients[0] : 0};
    if (!previous.empty()) sum.terms.push_back({-1, &previous});
    Matrix next = current.empty() ? tile::combine(space, sum, drop_per_product_)
                                  : tile::multiply(j > 0 ? 2 : 1, current, term(s), sum, drop_per_product_);
    previous = std::exchange(current, std::move(next));
    if (!(current.norm() <= bound)) throw OutsideInterval{};
  }
  return current;
}

Matrix evaluate(const Matrix& a, Interval spectrum, const Series& series, double drop) {
  return ChebyshevBasis(a, spectrum, series, drop, ChebyshevBasis::Use::evaluation).evaluate(series.coefficients);
}

Scalar on_unit_interval(Scalar f, Interval interval) {
  return [f = std::move(f), interval](double x) { return f(interval.middle() + 0.5 * interval.width() * x); };
}

}  // namespace ldm::function
