#include "tile/vectors/vectors.hpp"

#include "petsc/comm.hpp"
#include "tile/vectors/vectors_kernels.hpp"

namespace ldm::tile {

double Vectors::add(double factor, const Vectors& x, double keep) {
  return sum_over_runs(*space_, tiles_.size(), [&](PetscInt first, PetscInt rows) {
    return vector_kernels().add(tiles().subspan(first, rows), factor, &x.tiles_[first], keep);
  });
}

double dot(const Vectors& a, const Vectors& b) {
  return petsc::sum(a.space().comm(), sum_over_runs(a.space(), a.tiles().size(), [&](PetscInt first, PetscInt rows) {
                      return vector_kernels().dot(a.tiles().subspan(first, rows), &b.tiles()[first]);
                    }));
}

Tile gram(const Vectors& a) {
  Tile sums{};
  for (const Tile& tile : a.tiles()) vector_kernels().add_gram(tile, sums);
  petsc::sum_in_place(a.space().comm(), sums.values);
  return sums;
}

}  // namespace ldm::tile
