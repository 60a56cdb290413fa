#include "function/dense/eigen/hermitian.hpp"

#include <petscblaslapack_mangle.h>

#include <algorithm>
#include <numeric>

#include "function/krylov/tridiagonal.hpp"
#include "ldm/options.hpp"
#include "petsc/error.hpp"

// A real PETSc names only the real routines.
#ifdef PETSC_BLASLAPACK_CAPS
#define LDM_LAPACK(name, NAME) PETSC_PASTE2(NAME, PETSC_BLASLAPACK_SUFFIX_)
#else
#define LDM_LAPACK(name, NAME) PETSC_PASTE2(name, PETSC_BLASLAPACK_SUFFIX_)
#endif

namespace {

using Complex = std::complex<double>;
using Int = const PetscBLASInt&;
using Info = PetscBLASInt&;
using Real = const double&;
using Flag = const char&;

template <class T>
using Potrf = void(Flag, Int, T*, Int, Info);
template <class T>
using Hegst = void(Int, Flag, Int, T*, Int, const T*, Int, Info);
template <class T>
using Hetrd = void(Flag, Int, T*, Int, double*, double*, T*, T*, Int, Info);
template <class T>
using Unmtr = void(Flag, Flag, Flag, Int, Int, T*, Int, const T*, T*, Int, T*, Int, Info);
template <class T>
using Trsm = void(Flag, Flag, Flag, Flag, Int, Int, const T&, const T*, Int, T*, Int);
template <class T>
using Herk = void(Flag, Flag, Int, Int, Real, const T*, Int, Real, T*, Int);

}  // namespace

extern "C" {
void LDM_LAPACK(dsteqr, DSTEQR)(Flag, Int, double*, double*, double*, Int, double*, Info);
Potrf<double> LDM_LAPACK(dpotrf, DPOTRF);
Hegst<double> LDM_LAPACK(dsygst, DSYGST);
Hetrd<double> LDM_LAPACK(dsytrd, DSYTRD);
Unmtr<double> LDM_LAPACK(dormtr, DORMTR);
Trsm<double> LDM_LAPACK(dtrsm, DTRSM);
Herk<double> LDM_LAPACK(dsyrk, DSYRK);
Potrf<Complex> LDM_LAPACK(zpotrf, ZPOTRF);
Hegst<Complex> LDM_LAPACK(zhegst, ZHEGST);
Hetrd<Complex> LDM_LAPACK(zhetrd, ZHETRD);
Unmtr<Complex> LDM_LAPACK(zunmtr, ZUNMTR);
Trsm<Complex> LDM_LAPACK(ztrsm, ZTRSM);
Herk<Complex> LDM_LAPACK(zherk, ZHERK);
}

namespace ldm::function::eigen {
namespace {

template <class T>
struct Routines {
  Potrf<T>* potrf;
  Hegst<T>* hegst;
  Hetrd<T>* hetrd;
  Unmtr<T>* unmtr;
  Trsm<T>* trsm;
  Herk<T>* herk;
};

Routines<double> routines(double /*kind*/) {
  return {LDM_LAPACK(dpotrf, DPOTRF), LDM_LAPACK(dsygst, DSYGST), LDM_LAPACK(dsytrd, DSYTRD),
          LDM_LAPACK(dormtr, DORMTR), LDM_LAPACK(dtrsm, DTRSM),   LDM_LAPACK(dsyrk, DSYRK)};
}

Routines<Complex> routines(Complex /*kind*/) {
  return {LDM_LAPACK(zpotrf, ZPOTRF), LDM_LAPACK(zhegst, ZHEGST), LDM_LAPACK(zhetrd, ZHETRD),
          LDM_LAPACK(zunmtr, ZUNMTR), LDM_LAPACK(ztrsm, ZTRSM),   LDM_LAPACK(zherk, ZHERK)};
}

/// Up to this size divide and conquer is QR iteration anyway, and making SLEPc's solver takes longer than running it.
constexpr PetscInt largest_for_qr = 25;

double conjugate(double x) { return x; }
Complex conjugate(Complex z) { return std::conj(z); }

/// Calls routine(work, length) to ask for the best length, and then with that much.
template <class T, class Routine>
void with_workspace(Routine routine) {
  T best_length = 0;
  routine(&best_length, -1);
  std::vector<T> work(static_cast<std::size_t>(std::real(best_length)) + 1);
  routine(work.data(), static_cast<PetscBLASInt>(work.size()));
}

}  // namespace

/// S = L L^H, L^-1 H L^-H = Q T Q^H and T = Z diag(values) Z^T, so that C = L^-H Q Z.
template <class Scalar>
Hermitian<Scalar>::Hermitian(PetscInt n, std::vector<Scalar> h, std::vector<Scalar> s) : n_(n), values_(n) {
  const Routines<Scalar> lapack = routines(Scalar());
  const auto m = static_cast<PetscBLASInt>(n);
  PetscBLASInt info = 0;
  if (!s.empty()) {
    lapack.potrf('L', m, s.data(), m, info);
    if (info != 0) return;
    lapack.hegst(1, 'L', m, h.data(), m, s.data(), m, info);
  }
  std::vector<double> beside(n);
  std::vector<Scalar> tau(n);
  with_workspace<Scalar>([&](Scalar* work, PetscBLASInt length) {
    lapack.hetrd('L', m, h.data(), m, values_.data(), beside.data(), tau.data(), work, length, info);
  });
  if (n <= largest_for_qr) {
    std::vector<double> z(static_cast<std::size_t>(n) * n);
    std::vector<double> work(2 * static_cast<std::size_t>(n));
    LDM_LAPACK(dsteqr, DSTEQR)('I', m, values_.data(), beside.data(), z.data(), m, work.data(), info);
    if (info != 0) throw run_error("LAPACK's QR iteration did not converge; check the sizes of H and S");
    vectors_.assign(z.begin(), z.end());
  } else {
    const Tridiagonal t(PETSC_COMM_SELF, values_, std::span(beside).first(n - 1));
    values_ = t.values();
    vectors_.assign(t.vectors().begin(), t.vectors().end());
  }
  with_workspace<Scalar>([&](Scalar* work, PetscBLASInt length) {
    lapack.unmtr('L', 'L', 'N', m, m, h.data(), m, tau.data(), vectors_.data(), m, work, length, info);
  });
  if (!s.empty()) lapack.trsm('L', 'L', 'C', 'N', m, m, 1, s.data(), m, vectors_.data(), m);
}

/// C C^H = S^-1
template <class Scalar>
double Hermitian<Scalar>::inverse_trace() const {
  if (vectors_.empty()) return infinity;
  return std::transform_reduce(vectors_.begin(), vectors_.end(), 0.0, std::plus(),
                               [](Scalar x) { return std::norm(x); });
}

template <class Scalar>
std::vector<Scalar> Hermitian<Scalar>::sum(std::span<const double> weights) const {
  const auto m = static_cast<PetscBLASInt>(n_);
  const auto n = static_cast<std::size_t>(n_);
  std::vector<Scalar> total(n * n);
  std::vector<Scalar> scaled;
  scaled.reserve(n * n);
  for (const double sign : {1.0, -1.0}) {
    scaled.clear();
    for (std::size_t k = 0; k < n; ++k) {
      if (sign * weights[k] <= 0) continue;
      const double root = std::sqrt(sign * weights[k]);
      for (const Scalar entry : std::span(vectors_).subspan(k * n, n)) scaled.push_back(root * entry);
    }
    const auto count = static_cast<PetscBLASInt>(scaled.size() / n);
    routines(Scalar()).herk('L', 'N', m, count, sign, scaled.data(), m, 1, total.data(), m);
  }
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = 0; i < j; ++i) total[j * n + i] = conjugate(total[i * n + j]);
  }
  return total;
}

template class Hermitian<double>;
template class Hermitian<Complex>;

}  // namespace ldm::function::eigen
