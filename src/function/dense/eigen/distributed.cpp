#include "function/dense/eigen/distributed.hpp"

#include <optional>

#include "function/dense/eigen/cholesky.hpp"
#include "function/dense/eigen/outer_sum.hpp"
#include "function/dense/eigen/overlap.hpp"
#include "function/dense/eigen/scalapack.hpp"
#include "petsc/error.hpp"

namespace ldm::function::eigen {
namespace {

using tile::Matrix;

/// Each rank keeps the rows of C that it owns in the space.
class Distributed final : public Eigenpairs {
 public:
  Distributed(tile::Space& space, std::vector<double> values, RowBlock vectors)
      : space_(space), values_(std::move(values)), vectors_(std::move(vectors)) {}

  [[nodiscard]] const std::vector<double>& values() const override { return values_; }

  Matrix sum(std::span<const double> weights) override {
    const View own = vectors_.local.column_range(0, static_cast<PetscInt>(weights.size()));
    const Array arrived(panel_width, own.columns);
    const PetscInt first = space_.rows().begin();
    return outer_sum(space_, own, weights, [&](const Panel& panel) {
      const View rows = packed(arrived.data, panel.width(), own.columns);
      if (space_.rows().owns(panel.begin)) copy(own.row_range(panel.begin - first, panel.end - first), rows);
      petsc::check_mpi(
          MPI_Bcast(rows.data, static_cast<int>(rows.rows * rows.columns), MPI_DOUBLE, panel.owner, space_.comm()));
      return rows;
    });
  }

 private:
  tile::Space& space_;
  std::vector<double> values_;
  RowBlock vectors_;
};

Cholesky factorize(const Matrix& s) {
  Cholesky l(s);
  const PetscInt n = s.space().n();
  const auto solve = [&](std::span<double> x) {
    l.divide_by_transpose(packed(x.data(), 1, n));
    l.divide(packed(x.data(), 1, n));
  };
  require_usable_overlap(s, l.exists() ? inverse_norm(n, solve) : std::numeric_limits<double>::infinity(),
                         [&] { return solve_distributed(s, nullptr)->values(); });
  return l;
}

}  // namespace

/// (H L^-T)^T L^-T = Z diag(values) Z^T, and C = (Z^T L^-1)^T. The transposes also move the rows between the splits.
std::unique_ptr<Eigenpairs> solve_distributed(const Matrix& h, const Matrix* s) {
  tile::Space& space = h.space();
  const std::optional<Cholesky> l = s != nullptr ? std::optional(factorize(*s)) : std::nullopt;
  RowBlock a(h);
  if (l) l->divide_by_transpose(a.local);
  a = transposed(std::move(a), scalapack_split(space.comm(), space.n()));
  if (l) l->divide_by_transpose(a.local);
  std::vector<double> values = scalapack_diagonalize(a);
  a = transposed(std::move(a), petsc::Ownership::even(space.comm(), space.n()));
  if (l) l->divide(a.local);
  return std::make_unique<Distributed>(space, std::move(values), transposed(std::move(a), space.rows()));
}

}  // namespace ldm::function::eigen
