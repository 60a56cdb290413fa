#include <array>
#include <tuple>
#include <vector>

#include "factor/view.hpp"
#include "tile/simd/simd_targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "factor/small_gemm.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::factor::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using tile::HWY_NAMESPACE::lanes;

/// C = alpha A B + beta C, where entry (k, j) of B is b[k * b_down + j * b_across].
template <class T>
struct SmallProduct {
  using Real = decltype(std::real(T()));
  static constexpr int parts = std::is_same_v<T, Real> ? 1 : 2;

  Real alpha;
  View<T> a;
  const T* b;
  std::ptrdiff_t b_down;
  std::ptrdiff_t b_across;
  Real beta;
  View<T> c;

  /// A block of C that is summed in registers.
  template <int Lanes, int Vectors, int Columns>
  HWY_INLINE void block(PetscInt top, PetscInt left) const {
    const hn::CappedTag<Real, Lanes> d;
    hn::Vec<decltype(d)> sums[Columns][Vectors];
    LDM_UNROLL for (int s = 0; s < Columns * Vectors; ++s) sums[s / Vectors][s % Vectors] = hn::Zero(d);
    for (PetscInt k = 0; k < a.columns; ++k) {
      LDM_UNROLL for (int v = 0; v < Vectors; ++v) {
        auto x = hn::LoadU(d, reinterpret_cast<const Real*>(&a(top, k)) + v * Lanes);
        LDM_UNROLL for (int part = 0; part < parts; ++part) {
          if constexpr (parts == 2) {
            // The imaginary part of B meets i x.
            if (part == 1) x = hn::Reverse2(d, hn::Mul(x, hn::OddEven(hn::Set(d, -1), hn::Set(d, 1))));
          }
          LDM_UNROLL for (int j = 0; j < Columns; ++j) {
            const Real y = reinterpret_cast<const Real*>(b + k * b_down + (left + j) * b_across)[part];
            sums[j][v] = hn::MulAdd(x, hn::Set(d, y), sums[j][v]);
          }
        }
      }
    }
    LDM_UNROLL for (int s = 0; s < Columns * Vectors; ++s) {
      Real* const out = reinterpret_cast<Real*>(&c(top, left + s / Vectors)) + s % Vectors * Lanes;
      const auto kept = beta == 0 ? hn::Zero(d) : hn::Mul(hn::Set(d, beta), hn::LoadU(d, out));
      hn::StoreU(hn::MulAdd(hn::Set(d, alpha), sums[s / Vectors][s % Vectors], kept), d, out);
    }
  }

  /// Rows from `top` on, in ever shorter blocks.
  template <int Lanes, int Vectors, int Columns>
  HWY_INLINE void rows(PetscInt top, PetscInt left) const {
    constexpr int height = Lanes * Vectors / parts;
    for (; top + height <= c.rows; top += height) block<Lanes, Vectors, Columns>(top, left);
    if constexpr (height > 1) rows<(Vectors > 1 ? Lanes : Lanes / 2), 1, Columns>(top, left);
  }

  /// Columns from `left` on, in ever narrower strips. Eight sums cover the latency of two FMA units.
  template <int Columns = 4>
  void columns(PetscInt left) const {
    for (; left + Columns <= c.columns; left += Columns)
      rows<lanes * sizeof(double) / sizeof(Real), 2, Columns>(0, left);
    if constexpr (Columns > 1) columns<Columns / 2>(left);
  }
};

template <class T>
bool multiply(double alpha, View<T> a, View<T> b, char op_b, double beta, View<T> c) {
  if constexpr (lanes > 1) {
    using Real = typename SmallProduct<T>::Real;
    const auto [down, across] =
        op_b == 'N' ? std::array<PetscInt, 2>{1, b.stride} : std::array<PetscInt, 2>{b.stride, 1};
    SmallProduct<T>{static_cast<Real>(alpha), a, b.data, down, across, static_cast<Real>(beta), c}.columns(0);
  }
  return lanes > 1;
}

/// Highway exports no templates.
auto kernels() { return std::tuple(&multiply<double>, &multiply<Complex>, &multiply<SingleComplex>); }

}  // namespace ldm::factor::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ldm::factor {

HWY_EXPORT(kernels);

template <class T>
bool small_gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c) {
  if (op_a == 'T') {
    thread_local std::vector<T> buffer;
    const View<T> turned = packed_in(buffer, a.columns, a.rows);
    for (PetscInt j = 0; j < a.columns; ++j) {
      for (PetscInt i = 0; i < a.rows; ++i) turned(j, i) = a(i, j);
    }
    a = turned;
  }
  using Kernel = bool (*)(double, View<T>, View<T>, char, double, View<T>);
  return std::get<Kernel>(HWY_DYNAMIC_DISPATCH(kernels)())(alpha, a, b, op_b, beta, c);
}

template bool small_gemm(double, View<double>, char, View<double>, char, double, View<double>);
template bool small_gemm(double, View<Complex>, char, View<Complex>, char, double, View<Complex>);
template bool small_gemm(double, View<SingleComplex>, char, View<SingleComplex>, char, double, View<SingleComplex>);

}  // namespace ldm::factor
#endif
