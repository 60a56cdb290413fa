#include "solver/splitting.hpp"

#include "petsc/comm.hpp"

namespace ldm::solver {

using Block = tile::SharedPattern::Block;

Splitting::Splitting(const Matrix& z, double r, double eta) : z_(z.space(), 1), r_(r), eta_(eta) { z_.assign(0, z); }

tile::ShrinkRule Splitting::rule(const Block& block) const {
  return {1 / (r_ * eta_), block.allowed, block.row == block.column ? tile::tile_diagonal : 0};
}

Matrix Splitting::mix(double q_factor, double z_factor, const Matrix* addend) const {
  const tile::Logged logged(tile::Event::update);
  const tile::Kernels& kernel = tile::kernels();
  return z_.pack(addend, [&](const Block& block, tile::Tile& tile) {
    return kernel.reflect(tile, block.values[0], block.stride, rule(block), q_factor, z_factor, block.others[0]);
  });
}

void Splitting::set_parameters(double r, double eta) {
  if (r == r_ && eta == eta_) return;
  const double dual_factor = r_ / r * (std::isfinite(eta_) || std::isfinite(eta) ? eta_ / eta : 1);
  const double factor = std::isfinite(dual_factor) ? dual_factor : 0;
  z_.assign(0, mix(1 - factor, factor, nullptr));
  r_ = r;
  eta_ = eta;
}

Matrix Splitting::reflected(const Matrix& h) {
  z_.cover(h);
  return mix(-2 * r_, r_, &h);
}

Splitting::Sums Splitting::update(const Matrix& p, const Matrix& h, double step) {
  z_.cover(p);
  const tile::Logged logged(tile::Event::update);
  const tile::Kernels& kernel = tile::kernels();
  static constexpr tile::Tile zero{};
  const auto s = z_.sum<Sums>({&p, &h}, [&](const Block& block, Sums& sums) {
    const tile::Tile& p_tile = block.others[0] != nullptr ? *block.others[0] : zero;
    if (const tile::Tile* h_tile = block.others[1]) {
      tile::Tile q_tile;
      kernel.reflect(q_tile, block.values[0], block.stride, rule(block), 1, 0, nullptr);
      sums.h_dot_q += block.weight * kernel.dot(*h_tile, q_tile);
      sums.h_dot_p += block.weight * kernel.dot(*h_tile, p_tile);
    }
    kernel.update(block.values[0], block.stride, p_tile, rule(block), step, block.weight, sums);
  });
  std::array all{s.residual_squared, s.inside_squared, s.q_squared, s.p_absolute, s.q_absolute,
                 s.dual_dot_p,       s.nonzeros,       s.h_dot_p,   s.h_dot_q};
  petsc::sum_in_place(z_.space().comm(), all);
  return {{all[0], all[1], all[2], all[3], all[4], all[5], all[6]}, all[7], all[8]};
}

}  // namespace ldm::solver
