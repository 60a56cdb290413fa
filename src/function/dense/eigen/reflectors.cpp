#include "function/dense/eigen/reflectors.hpp"

#include "function/dense/eigen/lapack.hpp"

namespace ldm::function::eigen {
namespace {

/// Wide blocks run nearer dgemm's peak, but forming one costs in proportion to its width. So it grows with n.
PetscInt block_width(PetscInt n) { return std::clamp<PetscInt>(n / 128 * 16, 16, 96); }

/// The product of the reflectors I - tau_j v_j v_j^T is I - V T V^T (the compact WY form), where T^-1 is diag(1 / tau)
/// plus the part of V^T V above the diagonal. This makes V and T^-T.
void form_block(View stored, std::span<const double> tau, View v, View inverse) {
  for (PetscInt j = 0; j < v.columns; ++j) {
    std::fill_n(v.column(j), tau[j] == 0 ? v.rows : j, 0.0);
    if (tau[j] == 0) continue;
    v(j, j) = 1;
    std::copy(stored.column(j) + j + 1, stored.column(j) + v.rows, v.column(j) + j + 1);
  }
  gemm(1, v, Op::transposed, v, Op::plain, 0, inverse);
  for (PetscInt j = 0; j < v.columns; ++j) inverse(j, j) = tau[j] == 0 ? 1 : 1 / tau[j];
}

}  // namespace

void apply_reflectors(View reflectors, std::span<const double> tau, View z) {
  const PetscInt n = z.rows;
  const PetscInt widest = block_width(n);
  const Array v_space(n, widest);
  const Array vt_space(n, widest);
  const Array inverse_space(widest, widest);
  const Array overlaps_space(widest, z.columns);
  // Reflector j acts on the rows after j.
  for (PetscInt end = n - 1; end > 0 && z.columns > 0; end -= widest) {
    const PetscInt begin = std::max<PetscInt>(end - widest, 0);
    const PetscInt width = end - begin;
    const View target = z.row_range(begin + 1, n);
    const View v = packed(v_space.data, target.rows, width);
    const View vt = packed(vt_space.data, target.rows, width);
    const View inverse = packed(inverse_space.data, width, width);
    const View overlaps = packed(overlaps_space.data, width, z.columns);
    form_block(reflectors.block(begin + 1, begin, target.rows, width), tau.subspan(begin), v, inverse);
    copy(v, vt);
    trsm(Side::right, inverse, Op::transposed, vt);
    gemm(1, v, Op::transposed, target, Op::plain, 0, overlaps);
    gemm(-1, vt, Op::plain, overlaps, Op::plain, 1, target);
  }
}

}  // namespace ldm::function::eigen
