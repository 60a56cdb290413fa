#pragma once

#include <functional>
#include <vector>

namespace ldm::petsc {

/// While it lives, OpenBLAS, MKL or BLIS runs on `count` threads. Any other BLAS keeps its own setting.
class BlasThreads {
 public:
  explicit BlasThreads(int count);
  ~BlasThreads();
  BlasThreads(BlasThreads&&) = delete;

 private:
  std::vector<std::function<void()>> restorers_;
};

}  // namespace ldm::petsc
