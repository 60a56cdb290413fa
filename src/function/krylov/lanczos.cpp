#include "function/krylov/lanczos.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// Entries of S^(-1/2) below this, for an S of unit size, are left out. On water an iteration then gains two digits.
constexpr double thinning = 1e-3;
constexpr int most_iterations = 200;

/// A step with an overlap is dear, so the basis is kept while it is within either of these. Without one, it is kept
/// while it is smaller than the matrix.
constexpr double most_kept_vectors = 128;
constexpr double most_kept_bytes = 64e6;

/// Fewer steps may agree with half as many by chance.
constexpr int least_steps_to_compare = 32;

/// The residual of a shifted system is the product over the steps of beta / |d|, where d are the pivots of T - z.
class ShiftedResidual {
 public:
  explicit ShiftedResidual(std::complex<double> z) : z_(z) {}

  void update(std::span<const double> alpha, std::span<const double> beta) {
    for (; steps_ < alpha.size(); ++steps_) {
      pivot_ = alpha[steps_] - z_ - (steps_ == 0 ? 0 : beta[steps_] * beta[steps_] / pivot_);
      if (pivot_ == 0.0) pivot_ = round_off * beta[steps_ + 1];
      size_ = beta[steps_ + 1] == 0 ? 0 : size_ * beta[steps_ + 1] / std::abs(pivot_);
    }
  }
  [[nodiscard]] double size() const { return size_; }

 private:
  std::complex<double> z_;
  std::complex<double> pivot_;
  std::size_t steps_ = 0;
  double size_ = 1;
};

}  // namespace

OverlapSolver::OverlapSolver(const tile::Matrix& overlap, const tile::Matrix& inverse_root)
    : overlap_(overlap, 0),
      thin_root_(inverse_root, thinning / std::sqrt(rms_eigenvalue(overlap))),
      residual_(overlap.space()) {}

double OverlapSolver::solve(const tile::Vectors& b, tile::Vectors& x, double accuracy) const {
  // Returns the inner product of the residual and its preconditioned form.
  const auto precondition = [&] {
    thin_root_.apply(residual_, work_);
    thin_root_.apply(work_, preconditioned_);
    return tile::dot(work_, work_);
  };
  x.add(0, b, 0);
  residual_.add(1, b, 0);
  const double first_size = precondition();
  if (first_size == 0) return 0;
  double size = first_size;
  direction_.add(1, preconditioned_, 0);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const double length = size / petsc::sum(b.space().comm(), overlap_.apply(direction_, work_));
    x.add(length, direction_);
    residual_.add(-length, work_);
    const double former = std::exchange(size, precondition());
    if (size <= accuracy * accuracy * first_size) break;
    direction_.add(1, preconditioned_, size / former);
  }
  return std::sqrt(size / first_size);
}

Lanczos::Lanczos(const tile::BlockOperator& h, Vectors start, const OverlapSolver* overlap, double accuracy,
                 double spread, double rms_level)
    : h_(h),
      overlap_(overlap),
      accuracy_(accuracy),
      spread_(spread),
      rms_level_(rms_level),
      start_(std::move(start)),
      front_(first_front()),
      beta_{std::sqrt(tile::dot(front_.dual, front_.vector()))} {}

Lanczos::Front Lanczos::first_front() const {
  Front front{Vectors(start_.space()), start_, overlap_ != nullptr ? Vectors(start_.space()) : Vectors()};
  if (overlap_ != nullptr) solve(front, rms_level_);
  return front;
}

void Lanczos::solve(Front& front, double reach) const {
  const double closer = std::max(1.0, reach / spread_);
  const double error = overlap_->solve(front.dual, front.primal, std::max(accuracy_ / closer, round_off));
  // What is left below round-off is allowed for as round-off.
  if (error > round_off) solve_error_ = std::max(solve_error_, closer * error);
}

double Lanczos::multiply(Front& front, std::size_t k, std::span<const tile::BlockOperator::Update> updates) const {
  return h_.apply(front.vector(), front.previous, 1 / beta_[k], k == 0 ? 0 : -beta_[k] / beta_[k - 1], updates);
}

void Lanczos::advance() {
  MPI_Comm comm = start_.space().comm();
  const std::size_t k = alpha_.size();
  alpha_.push_back(petsc::sum(comm, multiply(front_, k, {})) / beta_[k]);
  const double own_squared = front_.previous.add(-alpha_[k] / beta_[k], front_.dual);
  std::swap(front_.previous, front_.dual);
  if (overlap_ != nullptr) solve(front_, reach(k));
  const double squared = overlap_ != nullptr ? tile::dot(front_.dual, front_.primal) : petsc::sum(comm, own_squared);
  if (!std::isfinite(squared)) throw run_error("the check of the result met a value that is not finite; check H and S");
  beta_.push_back(squared > std::pow(round_off * reach(k), 2) ? std::sqrt(squared) : 0);
}

void Lanczos::repeat(Front& front, std::size_t k, std::vector<tile::BlockOperator::Update> updates) const {
  const double along = -alpha_[k] / beta_[k];
  if (overlap_ == nullptr) updates.push_back({&front.previous, along});
  static_cast<void>(multiply(front, k, updates));
  std::swap(front.previous, front.dual);
  if (overlap_ == nullptr) return;
  front.dual.add(along, front.previous);
  solve(front, reach(k));
}

void Lanczos::extend(int steps) {
  const tile::Space& space = start_.space();
  const double bytes = sizeof(double) * Vectors::count * static_cast<double>(space.n()) / petsc::size(space.comm());
  const double most_kept = overlap_ != nullptr ? std::max(most_kept_vectors, most_kept_bytes / bytes)
                                               : h_.row_length() / (2 * Vectors::count);
  while (this->steps() < std::min(steps, most_steps) && !complete()) {
    if (overlap_ != nullptr) on_start_.push_back(tile::dot(start_, front_.dual) / beta_.back());
    this->steps() < most_kept ? basis_.push_back(front_.vector()) : basis_.clear();
    advance();
    ritz_.reset();
  }
}

bool Lanczos::converge(std::span<const std::complex<double>> singularities, double residual) {
  std::vector<ShiftedResidual> shifted(singularities.begin(), singularities.end());
  for (extend(1);; extend(steps() + 1)) {
    for (ShiftedResidual& each : shifted) each.update(alpha_, beta_);
    if (std::ranges::all_of(shifted, [&](const ShiftedResidual& each) { return each.size() <= residual; })) return true;
    if (steps() == most_steps || complete()) return complete();
  }
}

bool Lanczos::converge(const Scalar& f, double change) {
  extend(least_steps_to_compare);
  for (std::vector<double> former = coefficients(f); !complete();) {
    if (steps() == most_steps) return false;
    extend(2 * steps());
    std::vector<double> now = coefficients(f);
    former.resize(now.size());
    double squared = 0;
    for (std::size_t k = 0; k < now.size(); ++k) squared += std::pow(now[k] - former[k], 2);
    if (squared <= change * change) break;
    former = std::move(now);
  }
  return true;
}

double Lanczos::greatest_weight(double energy) const {
  if (complete()) return 0;
  ShiftedResidual shifted(energy);
  double sum = 1;  // of the squares of the orthonormal polynomials, each the inverse of a residual
  for (std::size_t k = 1; k <= alpha_.size(); ++k) {
    shifted.update(std::span(alpha_).first(k), beta_);
    sum += 1 / (shifted.size() * shifted.size());
    if (std::isinf(sum)) break;
  }
  return 1 / sum;
}

/// Beyond the Ritz values, Christoffel's function bounds the share of all the levels further out (Chebyshev, Markov and
/// Stieltjes). One level has a share of chi-square over its mean, divided by n.
Lanczos::Enclosure Lanczos::enclose(int steps) {
  while (this->steps() < steps && !complete()) advance();
  double scale = std::numeric_limits<double>::min();
  for (std::size_t k = 0; k < alpha_.size(); ++k) scale = std::max(scale, std::abs(alpha_[k]) + beta_[k + 1]);
  const auto end = [&](double side, double share) {
    const auto is_beyond = [&](double energy) {
      double pivot = 0;  // Beyond the Ritz values T - energy is definite, and all its pivots have one sign.
      for (std::size_t k = 0; k < alpha_.size(); ++k) {
        pivot = alpha_[k] - energy - (k == 0 ? 0 : beta_[k] * beta_[k] / pivot);
        if (side * pivot >= 0) return false;
      }
      return share == infinity || greatest_weight(energy) <= share;
    };
    double inside = alpha_.front();
    double distance = scale;
    while (!is_beyond(inside + side * distance)) distance *= 2;
    while ((distance /= 2) > round_off * scale) inside += is_beyond(inside + side * distance) ? 0 : side * distance;
    return inside + 2 * side * distance;
  };
  const double share = least_probed_share / start_.space().states();
  return {{end(-1, infinity), end(1, infinity)}, {end(-1, share), end(1, share)}};
}

const Tridiagonal& Lanczos::ritz() {
  if (!ritz_) ritz_.emplace(start_.space().comm(), alpha_, std::span(beta_).subspan(1, alpha_.size() - 1));
  return *ritz_;
}

Quadrature Lanczos::quadrature() {
  std::vector<double> weights = ritz().weights(overlap_ != nullptr ? std::span(on_start_) : std::span(beta_).first(1));
  for (double& weight : weights) weight *= beta_.front() / Vectors::count;
  return {ritz().values(), std::move(weights)};
}

std::vector<double> Lanczos::coefficients(const Scalar& f) {
  std::vector<double> values = ritz().values();
  std::ranges::transform(values, values.begin(), f);
  return ritz().first_column(values);
}

std::vector<Vectors> Lanczos::apply(std::span<const Scalar> functions) {
  std::vector<Vectors> results(functions.size(), Vectors(start_.space()));
  if (beta_.front() == 0) return results;
  std::vector<std::vector<double>> columns;
  for (const Scalar& f : functions) columns.push_back(coefficients(f));
  const bool kept = !basis_.empty();
  Front front = kept ? Front{} : first_front();
  for (std::size_t k = 0; k < alpha_.size(); ++k) {
    std::vector<tile::BlockOperator::Update> updates;
    for (std::size_t j = 0; j < results.size(); ++j)
      updates.push_back({&results[j], columns[j][k] * beta_.front() / beta_[k]});
    if (kept) {
      for (const auto& [target, factor] : updates) target->add(factor, basis_[k]);
    } else {
      repeat(front, k, std::move(updates));
    }
  }
  return results;
}

}  // namespace ldm::function
