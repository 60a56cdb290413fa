#pragma once

#include <petscblaslapack_mangle.h>
#include <petscsys.h>

#include <complex>
#include <vector>

/// The symbol of a Fortran routine, as in the BLAS that PETSc was built with.
#define LDM_FORTRAN_NAME(name) #name PetscStringize(PETSC_BLASLAPACK_SUFFIX_)

/// BLAS and LAPACK, overloaded for real and complex entries. PETSc's own header has only some of the real routines, and
/// their signatures differ between its releases.
namespace ldm::petsc::lapack {

using Complex = std::complex<double>;
using Int = const PetscBLASInt&;
using Info = PetscBLASInt&;
using Real = const double&;
using Flag = const char&;
using Length = std::size_t;  ///< Of a flag. Fortran takes those after all other arguments.

template <class T>
using Gemm = void(Flag, Flag, Int, Int, Int, const T&, const T*, Int, const T*, Int, const T&, T*, Int);
Gemm<double> gemm asm(LDM_FORTRAN_NAME(dgemm));
Gemm<Complex> gemm asm(LDM_FORTRAN_NAME(zgemm));
Gemm<std::complex<float>> gemm asm(LDM_FORTRAN_NAME(cgemm));

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_DECLARE_LAPACK(T, trmm_, herk_, potrf_, trtri_, hegst_, hetrd_, larft_, larfb_)                         \
  void trmm(Flag, Flag, Flag, Flag, Int, Int, const T&, const T*, Int, T*, Int, Length = 1, Length = 1, Length = 1, \
            Length = 1) asm(LDM_FORTRAN_NAME(trmm_));                                                               \
  void herk(Flag, Flag, Int, Int, Real, const T*, Int, Real, T*, Int, Length = 1,                                   \
            Length = 1) asm(LDM_FORTRAN_NAME(herk_));                                                               \
  void potrf(Flag, Int, T*, Int, Info, Length = 1) asm(LDM_FORTRAN_NAME(potrf_));                                   \
  void trtri(Flag, Flag, Int, T*, Int, Info, Length = 1, Length = 1) asm(LDM_FORTRAN_NAME(trtri_));                 \
  void hegst(Int, Flag, Int, T*, Int, const T*, Int, Info, Length = 1) asm(LDM_FORTRAN_NAME(hegst_));               \
  void hetrd(Flag, Int, T*, Int, double*, double*, T*, T*, Int, Info, Length = 1) asm(LDM_FORTRAN_NAME(hetrd_));    \
  void larft(Flag, Flag, Int, Int, const T*, Int, const T*, T*, Int, Length = 1,                                    \
             Length = 1) asm(LDM_FORTRAN_NAME(larft_));                                                             \
  void larfb(Flag, Flag, Flag, Flag, Int, Int, Int, const T*, Int, const T*, Int, T*, Int, T*, Int, Length = 1,     \
             Length = 1, Length = 1, Length = 1) asm(LDM_FORTRAN_NAME(larfb_));
LDM_DECLARE_LAPACK(double, dtrmm, dsyrk, dpotrf, dtrtri, dsygst, dsytrd, dlarft, dlarfb)
LDM_DECLARE_LAPACK(Complex, ztrmm, zherk, zpotrf, ztrtri, zhegst, zhetrd, zlarft, zlarfb)
// NOLINTEND(bugprone-macro-parentheses)
#undef LDM_DECLARE_LAPACK

void steqr(Flag, Int, double*, double*, double*, Int, double*, Info, Length = 1) asm(LDM_FORTRAN_NAME(dsteqr));
void geqrf(Int, Int, double*, Int, double*, double*, Int, Info) asm(LDM_FORTRAN_NAME(dgeqrf));
void orgqr(Int, Int, Int, double*, Int, const double*, double*, Int, Info) asm(LDM_FORTRAN_NAME(dorgqr));

/// Calls routine(work, length) to ask for the best length, and then with that much.
template <class T, class Routine>
void with_workspace(Routine routine) {
  T best_length = 0;
  routine(&best_length, -1);
  std::vector<T> work(static_cast<std::size_t>(std::real(best_length)) + 1);
  routine(work.data(), static_cast<PetscBLASInt>(work.size()));
}

}  // namespace ldm::petsc::lapack
