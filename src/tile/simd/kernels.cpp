#include "tile/simd/kernels.hpp"

#include "tile/simd/simd_targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tile/simd/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include "tile/simd/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// How many tiles of a row are fetched before their use.
constexpr std::ptrdiff_t tiles_ahead = 3;

void combine_several(Tile* const* outs, const Tile* const* tiles, const double* const* factors, int count) {
  constexpr int width = lanes == side ? 4 : 2;  // as many vectors as leave the sums in registers
  for (int first = 0; first < area; first += width * lanes) {
    Vector sum[sums_at_once * width];
    LDM_UNROLL for (int v = 0; v < sums_at_once * width; ++v) sum[v] = hn::Zero(tag);
    for (int k = 0; k < count; ++k) {
      Vector in[width];
      LDM_UNROLL for (int v = 0; v < width; ++v) in[v] = hn::Load(tag, tiles[k]->values + first + v * lanes);
      LDM_UNROLL for (int j = 0; j < sums_at_once; ++j) {
        const Vector factor = hn::Set(tag, factors[k][j]);
        LDM_UNROLL for (int v = 0; v < width; ++v) sum[j * width + v] = hn::MulAdd(factor, in[v], sum[j * width + v]);
      }
    }
    LDM_UNROLL for (int v = 0; v < sums_at_once * width; ++v) {
      hn::Store(sum[v], tag, outs[v / width]->values + first + v % width * lanes);
    }
  }
}

std::uint64_t nonzeros(const Tile& tile) {
  std::uint64_t bits = 0;
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    bits |= std::uint64_t{bits_of(hn::Ne(hn::Load(tag, tile.values + entry), hn::Zero(tag)))} << entry;
  }
  return bits;
}

void apply_row(std::span<const Slot> slots, PetscInt row, PetscInt own, const double* x, double* y) {
  Vector sum[side];
  LDM_UNROLL for (int i = 0; i < side; ++i) sum[i] = hn::Zero(tag);
  for (const Slot& slot : slots) {
    if (&slots.back() - &slot >= tiles_ahead) prefetch((&slot)[tiles_ahead].tile);
    for (int v = 0; v < side; v += lanes) {
      const Vector x_column = hn::LoadU(tag, x + slot.column * side + v);
      Vector mirrored = hn::Zero(tag);
      LDM_UNROLL for (int i = 0; i < side; ++i) {
        const Vector entries = hn::Load(tag, slot.tile->values + i * side + v);
        sum[i] = hn::MulAdd(entries, x_column, sum[i]);
        mirrored = hn::MulAdd(entries, hn::Set(tag, x[row * side + i]), mirrored);
      }
      if (slot.column == row || slot.column >= own) continue;
      double* out = y + (slot.column - row) * side + v;
      hn::StoreU(hn::Add(mirrored, hn::LoadU(tag, out)), tag, out);
    }
  }
  LDM_UNROLL for (int i = 0; i < side; ++i) y[i] += total(sum[i]);
}

HWY_INLINE hn::Mask<Tag> mask_of(std::uint64_t bits) {
  const std::uint8_t bytes[8] = {static_cast<std::uint8_t>(bits & ((1U << lanes) - 1))};
  return hn::LoadMaskBits(tag, bytes);
}

/// Of the entries at `address`, which is that of `entry` in its tile. The parts of a complex one are side by side.
template <bool Complex>
HWY_INLINE Vector modulus(const double* address, [[maybe_unused]] int entry) {
  const Vector x = hn::LoadU(tag, address);
  if constexpr (!Complex) return hn::Abs(x);
  const Vector squared = hn::Mul(x, x);
#if HWY_TARGET == HWY_SCALAR
  const Vector partner = hn::LoadU(tag, address + (entry % 2 == 0 ? 1 : -1));
  // Ordered, so that a fused multiply-add rounds both parts alike.
  return hn::Sqrt(hn::Add(hn::Max(squared, hn::Mul(partner, partner)), hn::Min(squared, hn::Mul(partner, partner))));
#else
  return hn::Sqrt(hn::Add(squared, hn::Reverse2(tag, squared)));
#endif
}

template <bool Complex>
HWY_INLINE Vector shrink(const double* address, const ShrinkRule& rule, int entry) {
  const Vector z = hn::LoadU(tag, address);
  const Vector limit = hn::IfThenZeroElse(mask_of(rule.unshrunk >> entry), hn::Set(tag, rule.threshold));
  const auto allowed = mask_of(rule.allowed >> entry);
  if constexpr (!Complex) return hn::IfThenElseZero(allowed, hn::Sub(z, hn::Min(hn::Max(z, hn::Neg(limit)), limit)));
  const Vector size = modulus<true>(address, entry);
  const auto kept = hn::And(allowed, hn::Gt(size, limit));
  if (hn::AllFalse(tag, kept)) return hn::Zero(tag);
  return hn::IfThenElseZero(kept, hn::Mul(z, hn::Div(hn::Sub(size, limit), size)));
}

template <bool Complex>
HWY_INLINE double reflect_as(Tile& out, const double* z, PetscInt stride, const ShrinkRule& rule, double q_factor,
                             double z_factor, const Tile* addend) {
  Vector squares = hn::Zero(tag);
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    const double* address = z + entry / side * stride + entry % side;
    Vector sum = addend != nullptr ? hn::Load(tag, addend->values + entry) : hn::Zero(tag);
    sum = hn::MulAdd(hn::Set(tag, z_factor), hn::LoadU(tag, address), sum);
    sum = hn::MulAdd(hn::Set(tag, q_factor), shrink<Complex>(address, rule, entry), sum);
    hn::Store(sum, tag, out.values + entry);
    squares = hn::MulAdd(sum, sum, squares);
  }
  return total(squares);
}

double reflect(Tile& out, const double* z, PetscInt stride, const ShrinkRule& rule, double q_factor, double z_factor,
               const Tile* addend) {
  return rule.is_complex ? reflect_as<true>(out, z, stride, rule, q_factor, z_factor, addend)
                         : reflect_as<false>(out, z, stride, rule, q_factor, z_factor, addend);
}

template <bool Complex>
HWY_INLINE void update_as(double* z, PetscInt stride, const Tile& p, const ShrinkRule& rule, double step, double weight,
                          UpdateSums& sums) {
  Tile q;  // A complex entry needs both its parts as they were.
  if constexpr (Complex) reflect_as<true>(q, z, stride, rule, 1, 0, nullptr);
  Vector residual = hn::Zero(tag);
  Vector inside = residual, q_squared = residual, p_absolute = residual, q_absolute = residual, dual = residual;
  std::size_t filled = 0;
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    double* address = z + entry / side * stride + entry % side;
    const Vector z_part = hn::LoadU(tag, address);
    const Vector p_part = hn::Load(tag, p.values + entry);
    const Vector q_part = Complex ? hn::Load(tag, q.values + entry) : shrink<false>(address, rule, entry);
    const Vector q_size = Complex ? modulus<true>(q.values + entry, entry) : hn::Abs(q_part);
    const Vector p_size = modulus<Complex>(p.values + entry, entry);
    const Vector difference = hn::Sub(p_part, q_part);
    const auto nonzero = hn::Ne(q_size, hn::Zero(tag));
    hn::StoreU(hn::MulAdd(hn::Set(tag, step), difference, z_part), tag, address);
    residual = hn::MulAdd(difference, difference, residual);
    inside = hn::MulAdd(hn::IfThenElseZero(nonzero, difference), difference, inside);
    q_squared = hn::MulAdd(q_part, q_part, q_squared);
    p_absolute = hn::Add(p_absolute, hn::IfThenElseZero(mask_of(rule.allowed >> entry), p_size));
    q_absolute = hn::Add(q_absolute, q_size);
    dual = hn::MulAdd(hn::Sub(z_part, q_part), p_part, dual);
    filled += hn::CountTrue(tag, nonzero);
  }
  const double once_a_row = Complex ? weight / 2 : weight;
  sums.residual_squared += weight * total(residual);
  sums.inside_squared += weight * total(inside);
  sums.q_squared += weight * total(q_squared);
  sums.p_absolute += once_a_row * total(p_absolute);
  sums.q_absolute += once_a_row * total(q_absolute);
  sums.dual_dot_p += weight * total(dual);
  sums.nonzeros += once_a_row * static_cast<double>(filled);
}

void update(double* z, PetscInt stride, const Tile& p, const ShrinkRule& rule, double step, double weight,
            UpdateSums& sums) {
  rule.is_complex ? update_as<true>(z, stride, p, rule, step, weight, sums)
                  : update_as<false>(z, stride, p, rule, step, weight, sums);
}

const Kernels* table() {
  static const Kernels all{hwy::TargetName(HWY_TARGET),
                           combine,
                           combine_several,
                           transpose,
                           dot,
                           nonzeros,
                           apply_row,
                           reflect,
                           update,
                           add_vectors,
                           dot_vectors,
                           sparse_product,
                           tile_product};
  return &all;
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ldm::tile {

HWY_EXPORT(table);

const Kernels& kernels() { return *HWY_DYNAMIC_DISPATCH(table)(); }

bool use_instruction_set(std::string_view name) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    if (name != hwy::TargetName(target)) continue;
    hwy::DisableTargets(target - 1);  // Better targets have lower bits.
    hwy::GetChosenTarget().DeInit();
    return true;
  }
  return false;
}

}  // namespace ldm::tile
#endif
