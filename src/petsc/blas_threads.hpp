#pragma once

#include <cstdint>

namespace ldm::petsc {

/// While it lives, OpenBLAS, MKL or BLIS runs on `count` threads. Any other BLAS keeps its own setting.
class BlasThreads {
 public:
  explicit BlasThreads(int count);
  ~BlasThreads();
  BlasThreads(const BlasThreads&) = delete;
  BlasThreads& operator=(const BlasThreads&) = delete;

 private:
  int openblas_ = 0;  ///< Zero if it was left alone.
  int openmp_ = 0;
  int mkl_ = 0;
  std::int64_t blis_ = 0;
};

}  // namespace ldm::petsc
