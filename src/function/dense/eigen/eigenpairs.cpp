#include "function/dense/eigen/eigenpairs.hpp"

#include "function/dense/eigen/hermitian.hpp"
#include "function/dense/eigen/scalapack.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/comm.hpp"
#include "tile/algebra.hpp"

namespace ldm::function::eigen {
namespace {

using tile::Matrix;

template <class Scalar>
std::vector<double*> starts_of(std::vector<std::vector<Scalar>>& arrays) {
  std::vector<double*> starts;
  starts.reserve(arrays.size());
  for (std::vector<Scalar>& array : arrays) starts.push_back(reinterpret_cast<double*>(array.data()));
  return starts;
}

/// A Solver for each sector that this rank has a part of.
template <class Solver>
class BySector final : public Eigenpairs {
 public:
  using Arrays = std::vector<std::vector<typename Solver::value_type>>;

  /// solve(h, s) makes a Solver. If that communicates, it must throw on all ranks or on none.
  template <class Solve>
  BySector(Dealing dealing, const Matrix& h, const Matrix* s, Solve solve)
      : space_(h.space()), dealing_(std::move(dealing)) {
    values.resize(space_.n() / space_.multiplicity());
    Arrays hamiltonians = arrays_of(h);
    Arrays overlaps = s != nullptr ? arrays_of(*s) : Arrays(hamiltonians.size());
    petsc::collectively(space_.comm(), [&] {
      for (std::size_t k = 0; k < hamiltonians.size(); ++k) {
        const Solver& solver = solvers_.emplace_back(solve(std::move(hamiltonians[k]), std::move(overlaps[k])));
        inverse_trace = std::max(inverse_trace, std::isnan(solver.inverse_trace()) ? infinity : solver.inverse_trace());
        if (is_spread && petsc::rank(space_.comm()) != 0) continue;
        for (std::size_t j = 0; j < levels_; ++j) values[first_level(k) + j] = solver.values()[j * copies_];
      }
    });
    petsc::sum_in_place(space_.comm(), values);
    inverse_trace = petsc::max(space_.comm(), inverse_trace);
  }

  Matrix sum(std::span<const double> weights) override {
    Arrays sums;
    petsc::collectively(space_.comm(), [&] {
      for (std::size_t k = 0; k < solvers_.size(); ++k) {
        std::vector<double> own;
        for (const double weight : weights.subspan(first_level(k), levels_)) own.insert(own.end(), copies_, weight);
        while (!own.empty() && own.back() == 0) own.pop_back();
        sums.push_back(solvers_[k].sum(own));
      }
    });
    return dealing_.tiles_of(starts_of(sums));
  }

  void for_each_state(const Matrix* s, const StateVisitor& visit) override {
    if constexpr (!is_spread) {
      Arrays overlaps = s != nullptr ? arrays_of(*s) : Arrays(solvers_.size());
      petsc::collectively(space_.comm(), [&] {
        for (std::size_t k = 0; k < solvers_.size(); ++k) {
          const std::vector<double> shares = solvers_[k].populations(std::move(overlaps[k]));
          for (std::size_t j = 0; j < levels_; ++j)
            visit(solvers_[k].values()[j], first_level(k), std::span(shares).subspan(j * levels_, levels_));
        }
      });
    }
  }

 private:
  static constexpr bool is_spread = std::is_same_v<Solver, SpreadPencil>;

  [[nodiscard]] std::size_t first_level(std::size_t own_sector) const {
    return (dealing_.begin() + own_sector) * levels_;
  }

  [[nodiscard]] Arrays arrays_of(const Matrix& a) const {
    Arrays arrays(dealing_.end() - dealing_.begin());
    petsc::collectively(space_.comm(), [&] {
      for (auto& array : arrays) array.resize(dealing_.array_doubles() * sizeof(double) / sizeof(array[0]));
    });
    dealing_.fill(starts_of(arrays), a);
    return arrays;
  }

  tile::Space& space_;
  Dealing dealing_;
  std::size_t levels_ = space_.sector_rows() / space_.multiplicity();
  std::size_t copies_ = is_spread ? space_.multiplicity() : 1;  ///< A real form has each level twice.
  std::vector<Solver> solvers_;
};

template <class Scalar>
std::unique_ptr<Eigenpairs> gathered(const Matrix& h, const Matrix* s) {
  const PetscInt n = h.space().sector_rows() / h.space().multiplicity();
  return std::make_unique<BySector<Hermitian<Scalar>>>(Dealing(h.space()), h, s, [n](auto own_h, auto own_s) {
    return Hermitian<Scalar>(n, std::move(own_h), std::move(own_s));
  });
}

std::unique_ptr<Eigenpairs> distributed([[maybe_unused]] const Matrix& h, [[maybe_unused]] const Matrix* s) {
#if defined(PETSC_HAVE_SCALAPACK)
  MPI_Comm comm = h.space().comm();
  const PetscInt n = h.space().sector_rows();
  const auto context = std::make_shared<BlacsContext>(comm, ProcessGrid::of(n, petsc::size(comm), petsc::rank(comm)));
  return std::make_unique<BySector<SpreadPencil>>(Dealing(h.space(), context->grid), h, s, [&](auto own_h, auto own_s) {
    return SpreadPencil(context, n, s != nullptr, std::move(own_h), std::move(own_s));
  });
#else
  throw run_error("this PETSc cannot distribute a diagonalisation; build it with ScaLAPACK");
#endif
}

}  // namespace

std::unique_ptr<Eigenpairs> Eigenpairs::of(const Matrix& h, const Matrix* s, bool is_distributed) {
  const auto solve = is_distributed           ? distributed
                     : h.space().is_complex() ? gathered<std::complex<double>>
                                              : gathered<double>;
  std::unique_ptr<Eigenpairs> pairs = solve(h, s);
  // The product is a bound on the condition number of S. Only a doubt costs a second diagonalisation.
  if (s == nullptr ||
      (std::isfinite(pairs->inverse_trace) && pairs->inverse_trace * tile::gershgorin(*s).high < worst_condition))
    return pairs;
  const bool has_factor = std::isfinite(pairs->inverse_trace);
  const auto [low, high] = std::ranges::minmax(solve(*s, nullptr)->values);
  require_positive_definite({low, high});
  if (!has_factor) throw run_error("the overlap has no Cholesky factor; use `matrix_function` polynomial");
  return pairs;
}

}  // namespace ldm::function::eigen
