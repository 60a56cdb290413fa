#pragma once

#include "tile/space.hpp"

namespace ldm::function {

/// What a diagonalisation of `dense_seconds` costs beyond the fixed overhead of so many products, in the flops of tile
/// products that take as long. It counts flops and not seconds, so that a run can be repeated exactly.
double flops_to_spare(const tile::Space& space, double dense_seconds, double products);

/// Fill-in cannot be foreseen, but the first products of an expansion are its cheapest. While this lives, a product
/// throws tile::OverBudget as soon as it shows that so many like it would take more than `flops`.
class CostLimit {
 public:
  CostLimit(tile::Space& space, double flops, double products) : space_(space) {
    space.total_flops_limit = space.total_flops + flops;
    space.product_flops_limit = flops / products;
  }
  ~CostLimit() { space_.total_flops_limit = space_.product_flops_limit = infinity; }
  CostLimit(const CostLimit&) = delete;
  CostLimit& operator=(const CostLimit&) = delete;

 private:
  tile::Space& space_;
};

}  // namespace ldm::function
