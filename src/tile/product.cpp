#include "tile/product.hpp"

#include "petsc/error.hpp"
#include "tile/product_task.hpp"

namespace ldm::tile {
namespace {

/// In narrower rows a tile is used too seldom to pay for its copy in single precision.
constexpr double fewest_tiles_per_row = 24;
/// Pairs further than this below the product of the factors' norms would leave the range of single precision.
constexpr double least_relative_pair = 0x1p-100;

bool blocks_pay(const ProductTask& task) {
  return std::min(task.a.totals().tiles, task.b.totals().tiles) >= fewest_tiles_per_row * task.rows() &&
         std::isnormal(task.a.totals().squared_norm) && std::isnormal(task.b.totals().squared_norm) &&
         task.safe_pair() > least_relative_pair * task.a.norm() * task.b.norm() &&
         task.safe_pair() < task.a.norm() * task.b.norm();
}

}  // namespace

Matrix multiply(double factor, const Matrix& a, const Matrix& b, const Sum& sum, double drop, Shape shape) {
  // Screening would pass over a NaN tile in silence.
  if (!std::isfinite(a.norm() * b.norm())) {
    throw run_error("a matrix product met a value that is not finite; check the units and size of the input");
  }
  if (sum.terms.size() > Sum::most_terms) throw std::logic_error("a sum of tile matrices has too many terms");
  const Logged logged(Event::product);
  const double start = MPI_Wtime();
  const ProductTask task{factor, a, b, sum, drop, shape};
  ProductRows rows = blocks_pay(task) ? multiply_by_blocks(task) : multiply_by_panels(task);

  Space& space = a.space();
  const double flops = 2.0 * side * area * static_cast<double>(rows.tile_products);
  petsc::check(PetscLogFlops(flops));
  space.work.flops += flops;
  ++space.products;
  Matrix result = std::move(rows.builder).finish(rows.screened, flops);
  space.work.product_seconds += MPI_Wtime() - start;
  return result;
}

}  // namespace ldm::tile
