#pragma once

#if defined(__SSE2__)
#include <pmmintrin.h>
#endif

#include <cfenv>

namespace ldm::petsc {

/// While it lives, this thread takes subnormal numbers for zero. Couplings decay along a chain until they are such, and
/// x86 is then a hundred times slower.
class FlushToZero {
 public:
  FlushToZero() {
    std::fegetenv(&former_);
#if defined(__SSE2__)
    _mm_setcsr(_mm_getcsr() | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
#endif
  }
  ~FlushToZero() { std::fesetenv(&former_); }
  FlushToZero(FlushToZero&&) = delete;

 private:
  std::fenv_t former_{};
};

}  // namespace ldm::petsc
