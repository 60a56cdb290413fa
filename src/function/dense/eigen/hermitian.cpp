#include "function/dense/eigen/hermitian.hpp"

#include "factor/view.hpp"
#include "function/krylov/tridiagonal.hpp"
#include "ldm/options.hpp"
#include "petsc/error.hpp"
#include "petsc/lapack.hpp"

namespace ldm::function::eigen {
namespace {

namespace lapack = petsc::lapack;
using factor::conjugate;

/// Up to this size divide and conquer is QR iteration anyway, and making SLEPc's solver takes longer than running it.
constexpr PetscInt largest_for_qr = 25;

/// Overwrites the diagonal of a tridiagonal matrix with its eigenvalues, and gives its eigenvectors.
template <class Scalar>
std::vector<Scalar> diagonalise(std::vector<double>& diagonal, std::span<double> beside) {
  const auto n = static_cast<PetscBLASInt>(diagonal.size());
  if (n > largest_for_qr) {
    const Tridiagonal t(PETSC_COMM_SELF, diagonal, beside.first(n - 1));
    diagonal = t.values();
    return {t.vectors().begin(), t.vectors().end()};
  }
  std::vector<double> z(diagonal.size() * n);
  std::vector<double> work(2 * diagonal.size());
  PetscBLASInt info = 0;
  lapack::steqr('I', n, diagonal.data(), beside.data(), z.data(), n, work.data(), info);
  if (info != 0) throw run_error("LAPACK's QR iteration did not converge; check the sizes of H and S");
  return {z.begin(), z.end()};
}

}  // namespace

/// S = L L^H, L^-1 H L^-H = Q T Q^H and T = Z diag(values) Z^T, so that C = L^-H Q Z. SLEPc gets T and not the full
/// matrix, of which it would form Q, at the cost of transforming every vector.
template <class Scalar>
Hermitian<Scalar>::Hermitian(PetscInt n, std::vector<Scalar> h, std::vector<Scalar> s)
    : n_(static_cast<PetscBLASInt>(n)), values_(n), transforms_(std::move(h)), tau_(n), has_overlap_(!s.empty()) {
  Scalar* a = transforms_.data();
  PetscBLASInt info = 0;
  if (has_overlap_) {
    lapack::potrf('L', n_, s.data(), n_, info);
    inverse_trace_ = info == 0 ? 0 : infinity;
    if (info != 0) return;
    lapack::hegst(1, 'L', n_, a, n_, s.data(), n_, info);
    lapack::trtri('L', 'N', n_, s.data(), n_, info);
  }
  std::vector<double> beside(n);
  lapack::with_workspace<Scalar>([&](Scalar* work, PetscBLASInt length) {
    lapack::hetrd('L', n_, a, n_, values_.data(), beside.data(), tau_.data(), work, length, info);
  });
  for (std::size_t j = 0; has_overlap_ && j < values_.size(); ++j) {
    for (std::size_t i = 0; i <= j; ++i) inverse_trace_ += std::norm(a[j * n + i] = conjugate(s[i * n + j]));
  }
  s = std::vector<Scalar>();
  vectors_ = diagonalise<Scalar>(values_, beside);
}

template <class Scalar>
std::span<const Scalar> Hermitian<Scalar>::vectors(std::size_t count) {
  if (count <= transformed_) return std::span(vectors_).first(count * n_);
  Scalar* z = &vectors_[transformed_ * n_];
  const auto more = static_cast<PetscBLASInt>(count - std::exchange(transformed_, count));
  // LAPACK's ormtr with other blocks. Wide ones run nearer gemm's peak, but forming one costs in proportion.
  const PetscBLASInt widest = std::clamp<PetscBLASInt>(n_ / 128 * 16, 16, 96);
  std::vector<Scalar> t(widest * std::min(widest, n_));
  std::vector<Scalar> work(widest * more);
  for (PetscBLASInt end = n_ - 1; end > 0; end -= widest) {
    const PetscBLASInt width = std::min(end, widest);
    const PetscBLASInt top = end - width + 1;  // Reflector j acts on the rows after j.
    const Scalar* v = &transforms_[static_cast<std::size_t>(top - 1) * n_ + top];
    lapack::larft('F', 'C', n_ - top, width, v, n_, &tau_[top - 1], t.data(), widest);
    lapack::larfb('L', 'N', 'F', 'C', n_ - top, more, width, v, n_, t.data(), widest, z + top, n_, work.data(), more);
  }
  if (has_overlap_) lapack::trmm('L', 'U', 'N', 'N', n_, more, 1, transforms_.data(), n_, z, n_);
  return std::span(vectors_).first(count * n_);
}

template <class Scalar>
std::vector<Scalar> Hermitian<Scalar>::sum(std::span<const double> weights) {
  const std::span<const Scalar> used = vectors(weights.size());
  std::vector<Scalar> total(vectors_.size());
  std::vector<Scalar> scaled;
  scaled.reserve(used.size());
  for (const double sign : {1.0, -1.0}) {
    scaled.clear();
    for (std::size_t k = 0; k < weights.size(); ++k) {
      if (sign * weights[k] <= 0) continue;
      const double root = std::sqrt(sign * weights[k]);
      for (const Scalar entry : used.subspan(k * n_, n_)) scaled.push_back(root * entry);
    }
    const auto count = static_cast<PetscBLASInt>(scaled.size() / n_);
    lapack::herk('L', 'N', n_, count, sign, scaled.data(), n_, 1, total.data(), n_);
  }
  return total;
}

template <class Scalar>
std::vector<double> Hermitian<Scalar>::populations(std::vector<Scalar> s) {
  const std::size_t n = values_.size();
  const std::span<const Scalar> c = vectors(n);
  std::vector<Scalar> product(c.begin(), c.end());
  for (std::size_t j = 0; has_overlap_ && j < n; ++j) {
    for (std::size_t i = 0; i < j; ++i) s[j * n + i] = conjugate(s[i * n + j]);
  }
  if (has_overlap_) lapack::gemm('N', 'N', n_, n_, n_, 1, s.data(), n_, c.data(), n_, 0, product.data(), n_);
  std::vector<double> shares(c.size());
  for (std::size_t k = 0; k < c.size(); ++k) shares[k] = std::real(conjugate(c[k]) * product[k]);
  return shares;
}

template class Hermitian<double>;
template class Hermitian<std::complex<double>>;

}  // namespace ldm::function::eigen
