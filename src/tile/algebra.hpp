#pragma once

#include "tile/matrix.hpp"

/// Collective operations that cost one pass over the tiles.
namespace ldm::tile {

struct Interval {
  double low = 0;
  double high = 0;

  [[nodiscard]] double width() const { return high - low; }
  [[nodiscard]] double middle() const { return 0.5 * (low + high); }
};

/// The terms share one shape. At most `drop` is lost, in the Frobenius norm.
Matrix combine(Space& space, const Sum& sum, double drop = 0);

/// factor A + shift I
Matrix affine(double factor, const Matrix& a, double shift = 0);

/// A copy of A whose tiles have passed through edit(tile_row, slot, copy), which returns false to leave one out.
Matrix edited(const Matrix& a, const std::function<bool(PetscInt, const Slot&, Tile&)>& edit);

/// For each list of factors, the sum of factors[k] terms[k]. The terms, all symmetric, are read from memory once.
std::vector<Matrix> combinations(std::span<const Matrix> terms, std::span<const std::vector<double>> factors);

/// The Frobenius inner products of matrices of one shape: that of a[i] and b[k] is at i b.size() + k.
std::vector<double> dots(std::span<const Matrix> a, std::span<const Matrix> b);
double dot(const Matrix& a, const Matrix& b);

/// The squared norm of A on the entries where `pattern` is not zero.
double squared_norm_on(const Matrix& a, const Matrix& pattern);

/// With every sector counted once.
double unweighted_trace(const Matrix& a);

/// Sum of |A_ij|. Like a trace, it counts a complex entry in each of its two rows, and a sector with its weight.
double absolute_sum(const Matrix& a);
/// Their count in all rows, without weights.
double nonzeros(const Matrix& a);

/// An interval that is proved to hold the spectrum.
Interval gershgorin(const Matrix& a);

}  // namespace ldm::tile
