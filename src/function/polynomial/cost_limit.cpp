#include "function/polynomial/cost_limit.hpp"

#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

// Of small products on a 2 GHz Skylake core.
constexpr double flops_per_second = 20e9;
constexpr double overhead_on_one_rank = 1e-4;
constexpr double overhead_on_several = 3e-4;

}  // namespace

double least_seconds(const tile::Space& space, double products) {
  return products * (petsc::size(space.comm()) > 1 ? overhead_on_several : overhead_on_one_rank);
}

void expect_products(tile::Space& space, double products) {
  space.product_flops_limit = (space.total_flops_limit - space.total_flops) / products;
}

CostLimit::CostLimit(tile::Space& space, double seconds, double products) : space_(space) {
  const double flops = petsc::size(space.comm()) * flops_per_second * (seconds - least_seconds(space, products));
  space.total_flops_limit = space.total_flops + flops;
  space.product_flops_limit = flops / products;
  space.flops_per_pair = 0;
}

}  // namespace ldm::function
