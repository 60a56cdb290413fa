#include "function/dense/eigen/scalapack.hpp"

#include "petsc/comm.hpp"
#include "petsc/lapack.hpp"

#if defined(PETSC_HAVE_SCALAPACK)

namespace ldm::function::eigen {

using namespace petsc::lapack;

/// A matrix is its local array, its first row and column, and its descriptor.
#define LDM_MATRIX double*, Int, Int, const PetscBLASInt*
void pdpotrf(Flag, Int, LDM_MATRIX, Info, Length = 1) asm(LDM_FORTRAN_NAME(pdpotrf));
void pdsyngst(Int, Flag, Int, LDM_MATRIX, LDM_MATRIX, double&, double*, Int, Info,
              Length = 1) asm(LDM_FORTRAN_NAME(pdsyngst));
void pdsyevd(Flag, Flag, Int, LDM_MATRIX, double*, LDM_MATRIX, double*, Int, PetscBLASInt*, Int, Info, Length = 1,
             Length = 1) asm(LDM_FORTRAN_NAME(pdsyevd));
void pdtrsm(Flag, Flag, Flag, Flag, Int, Int, Real, LDM_MATRIX, LDM_MATRIX) asm(LDM_FORTRAN_NAME(pdtrsm));
void pdsyrk(Flag, Flag, Int, Int, Real, LDM_MATRIX, Real, LDM_MATRIX) asm(LDM_FORTRAN_NAME(pdsyrk));
#undef LDM_MATRIX

/// A rank that lacks the memory must not leave the others waiting inside ScaLAPACK.
template <class T>
static std::vector<T> zeros(MPI_Comm comm, std::size_t count) {
  std::vector<T> array;
  petsc::collectively(comm, [&] { array.resize(count); });
  return array;
}

/// The steps of pdsygvx, with divide and conquer for its inverse iteration, which is slow for close levels and does not
/// make their vectors orthogonal across ranks.
SpreadPencil::SpreadPencil(std::shared_ptr<const BlacsContext> context, PetscInt n, bool has_overlap,
                           std::vector<double> h, std::vector<double> s)
    : context_(std::move(context)),
      n_(static_cast<PetscBLASInt>(n)),
      height_(static_cast<PetscBLASInt>(context_->grid.rows.count(n))),
      descriptor_(context_->descriptor(n, n)),
      values_(n) {
  // Calls routine(work, length, info) to ask for the best length, and then with that much.
  const auto run = [&](const char* name, auto routine) {
    double best_length = 0;
    PetscBLASInt info = 0;
    if (is_in_grid()) routine(&best_length, -1, info);
    // pdsyevd asks too little for its calls of pdormtr and pdlasrt, and then ignores their refusals. Those need at most
    // two more panels and two blocks.
    const std::size_t margin = 2 * Axis::widest_block * (values_.size() + Axis::widest_block);
    std::vector<double> work = zeros<double>(context_->comm, static_cast<std::size_t>(best_length) + margin);
    if (is_in_grid()) routine(work.data(), static_cast<PetscBLASInt>(work.size()), info);
    if (petsc::any(context_->comm, info != 0))
      throw run_error("ScaLAPACK's {} failed; check the sizes of H and S, or use `matrix_function` polynomial", name);
  };
  const PetscBLASInt* d = descriptor_.data();
  if (has_overlap) {
    PetscBLASInt failure = 0;
    if (is_in_grid()) pdpotrf('L', n_, s.data(), 1, 1, d, failure);
    inverse_trace_ = petsc::any(context_->comm, failure != 0) ? infinity : 0;
    if (inverse_trace_ > 0) return;
    run("pdsyngst", [&](double* work, Int length, Info info) {
      double scale = 1;  // It is always one.
      pdsyngst(1, 'L', n_, h.data(), 1, 1, d, s.data(), 1, 1, d, scale, work, length, info);
    });
  }
  vectors_ = zeros<double>(context_->comm, h.size());
  auto integers = zeros<PetscBLASInt>(context_->comm, 7 * values_.size() + 8 * context_->grid.columns.ranks + 2);
  run("pdsyevd", [&](double* work, Int length, Info info) {
    pdsyevd('V', 'L', n_, h.data(), 1, 1, d, values_.data(), vectors_.data(), 1, 1, d, work, length, integers.data(),
            static_cast<PetscBLASInt>(integers.size()), info);
  });
  if (!has_overlap) return;
  if (is_in_grid()) pdtrsm('L', 'L', 'T', 'N', n_, n_, 1, s.data(), 1, 1, d, vectors_.data(), 1, 1, d);
  // C C^T = S^-1
  inverse_trace_ =
      petsc::sum(context_->comm, std::inner_product(vectors_.begin(), vectors_.end(), vectors_.begin(), 0.0));
}

std::vector<double> SpreadPencil::sum(std::span<const double> weights) const {
  const Axis& columns = context_->grid.columns;
  std::vector<double> total = zeros<double>(context_->comm, vectors_.size());
  std::vector<double> scaled = zeros<double>(context_->comm, vectors_.size());
  for (const double sign : {1.0, -1.0}) {
    PetscBLASInt first = n_;
    PetscBLASInt last = 0;
    for (PetscBLASInt k = 0; k < std::ssize(weights); ++k) {
      if (sign * weights[k] > 0) first = std::min(first, last = k);
      if (columns.owner(k) != columns.own) continue;
      const std::size_t start = static_cast<std::size_t>(columns.count(k)) * height_;
      const double root = std::sqrt(std::max(sign * weights[k], 0.0));
      for (std::size_t i = start; i < start + height_; ++i) scaled[i] = root * vectors_[i];
    }
    // Nodes may have rounded the weights differently.
    first = petsc::min(context_->comm, first);
    last = petsc::max(context_->comm, last);
    const PetscBLASInt* d = descriptor_.data();
    if (is_in_grid() && first <= last)
      pdsyrk('L', 'N', n_, last + 1 - first, sign, scaled.data(), 1, first + 1, d, 1, total.data(), 1, 1, d);
  }
  return total;
}

}  // namespace ldm::function::eigen

#endif
