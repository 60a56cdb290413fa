#pragma once

#include "tile/space.hpp"

namespace ldm::function {

/// The fixed overhead of so many products.
double least_seconds(const tile::Space& space, double products);

/// Under a CostLimit: the work to come is at least that of so many products like the next.
void expect_products(tile::Space& space, double products);

/// Fill-in cannot be foreseen, but the first products of an expansion are its cheapest. While this lives, a product
/// throws tile::OverBudget as soon as it shows that so many like it would take more than `seconds`. It counts flops and
/// reads no clock, so that a run can be repeated exactly.
class CostLimit {
 public:
  CostLimit(tile::Space& space, double seconds, double products);
  ~CostLimit() { space_.total_flops_limit = space_.product_flops_limit = infinity; }
  CostLimit(const CostLimit&) = delete;
  CostLimit& operator=(const CostLimit&) = delete;

 private:
  tile::Space& space_;
};

}  // namespace ldm::function
