#include "solver/localized/splitting.hpp"

namespace ldm::solver {

using Block = tile::SharedPattern::Block;

Splitting::Splitting(const Matrix& z, double r, Penalty penalty) : z_(z.space(), 1), r_(r), penalty_(penalty) {
  z_.assign(0, z);
}

void Splitting::set_support(tile::Pattern support) {
  z_.set_support(std::move(support));
  shrunk_blocks_ = {};
}

tile::ShrinkRule Splitting::rule(const Block& block) const {
  return {penalty_.threshold(r_), block.allowed, block.row == block.column ? tile::tile_diagonal : 0,
          z_.space().is_complex()};
}

const Matrix& Splitting::shrunk_blocks() const {
  if (shrunk_blocks_.empty()) shrunk_blocks_ = penalty_.atoms->shrink(z(), penalty_.threshold(r_), z_.support());
  return shrunk_blocks_;
}

Matrix Splitting::mix(double q_factor, double z_factor, const Matrix* addend) const {
  const tile::Logged logged(tile::Event::update);
  const tile::Kernels& kernel = tile::kernels();
  const bool blocks = shrinks_blocks();
  if (blocks && z_factor == 0 && addend == nullptr) return tile::affine(q_factor, shrunk_blocks());
  Matrix mixed = z_.pack(addend, [&](const Block& block, tile::Tile& tile) {
    return kernel.reflect(tile, block.values[0], block.stride, blocks ? tile::ShrinkRule{} : rule(block), q_factor,
                          z_factor, block.others[0]);
  });
  if (!blocks) return mixed;
  return tile::combine(z_.space(), {{{1, &mixed}, {q_factor, &shrunk_blocks()}}});
}

void Splitting::set_parameters(double r, double eta) {
  if (r == r_ && eta == penalty_.eta) return;
  const double dual_factor = r_ / r * (std::isfinite(penalty_.eta) || std::isfinite(eta) ? penalty_.eta / eta : 1);
  const double factor = std::isfinite(dual_factor) ? dual_factor : 0;
  z_.assign(0, mix(1 - factor, factor, nullptr));
  shrunk_blocks_ = {};
  r_ = r;
  penalty_.eta = eta;
}

Matrix Splitting::reflected(const Matrix& h) {
  z_.cover(h);
  return mix(-2 * r_, r_, &h);
}

Splitting::Sums Splitting::update(const Matrix& p, const Matrix& h, double step) {
  z_.cover(p);
  const tile::Logged logged(tile::Event::update);
  if (shrinks_blocks() || z_.space().is_weighted()) return update_in_passes(p, h, step);
  const tile::Kernels& kernel = tile::kernels();
  static constexpr tile::Tile zero{};
  return z_.sum({&p, &h}, [&](const Block& block, Sums& sums) {
    const tile::Tile& p_tile = block.others[0] != nullptr ? *block.others[0] : zero;
    if (const tile::Tile* h_tile = block.others[1]) {
      tile::Tile q_tile;
      kernel.reflect(q_tile, block.values[0], block.stride, rule(block), 1, 0, nullptr);
      sums.h_dot_q += block.weight * kernel.dot(*h_tile, q_tile);
      sums.h_dot_p += block.weight * kernel.dot(*h_tile, p_tile);
    }
    kernel.update(block.values[0], block.stride, p_tile, rule(block), step, block.weight, sums);
  });
}

Splitting::Sums Splitting::update_in_passes(const Matrix& p, const Matrix& h, double step) {
  const Matrix sparse = q();
  const Matrix residual = tile::combine(z_.space(), {{{1, &p}, {-1, &sparse}}});
  const Sums sums{.residual_squared = residual.totals().squared_norm,
                  .inside_squared = tile::squared_norm_on(residual, sparse),
                  .q_squared = sparse.totals().squared_norm,
                  .p_absolute = penalty_.norm(p),
                  .q_absolute = penalty_.norm(sparse),
                  .dual_dot_p = tile::dot(mix(-1, 1, nullptr), p),
                  .nonzeros = tile::nonzeros(sparse),
                  .h_dot_p = tile::dot(h, p),
                  .h_dot_q = tile::dot(h, sparse)};
  z_.update({&residual}, [&](const Block& block) {
    for (int i = 0; block.others[0] != nullptr && i < tile::side; ++i) {
      for (int j = 0; j < tile::side; ++j) block.values[0][i * block.stride + j] += step * (*block.others[0])(i, j);
    }
  });
  shrunk_blocks_ = {};
  return sums;
}

}  // namespace ldm::solver
