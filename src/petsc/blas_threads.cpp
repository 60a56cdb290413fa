#include "petsc/blas_threads.hpp"

#include <dlfcn.h>

namespace ldm::petsc {
namespace {

/// Null if the process has no such function. They are looked up at run time because any BLAS may be linked.
template <class Signature>
Signature* find(const char* name) {
  return reinterpret_cast<Signature*>(dlsym(RTLD_DEFAULT, name));
}

template <class Count>
struct Setting {
  Setting(const char* getter, const char* setter) : get(find<Count()>(getter)), set(find<void(Count)>(setter)) {}
  explicit operator bool() const { return get != nullptr && set != nullptr; }

  Count (*get)();
  void (*set)(Count);
};

struct Libraries {
  Setting<int> openblas{"openblas_get_num_threads", "openblas_set_num_threads"};
  Setting<int> openmp{"omp_get_max_threads", "omp_set_num_threads"};
  Setting<std::int64_t> blis{"bli_thread_get_num_threads", "bli_thread_set_num_threads"};
  /// Returns the calling thread's former count, where zero stands for the global one.
  int (*exchange_mkl)(int) = find<int(int)>("MKL_Set_Num_Threads_Local");
};

const Libraries& libraries() {
  static const Libraries found;
  return found;
}

}  // namespace

BlasThreads::BlasThreads(int count) {
  constexpr int openblas_on_openmp = 2;
  static const auto openblas_parallel = find<int()>("openblas_get_parallel");
  const auto& [openblas, openmp, blis, exchange_mkl] = libraries();
  const int former = openblas ? openblas.get() : 0;
  // An OpenBLAS that is built on OpenMP takes its team from that setting, and hangs if its own count is larger.
  if (openmp && openblas_parallel != nullptr && openblas_parallel() == openblas_on_openmp) {
    openmp_ = openmp.get();
    openmp.set(count);
  }
  if (openblas && openblas.get() != count) {
    openblas_ = former;
    openblas.set(count);
  }
  if (exchange_mkl != nullptr) mkl_ = exchange_mkl(count);
  if (blis) {
    blis_ = blis.get();
    blis.set(count);
  }
}

BlasThreads::~BlasThreads() {
  const auto& [openblas, openmp, blis, exchange_mkl] = libraries();
  if (blis) blis.set(blis_);
  if (exchange_mkl != nullptr) exchange_mkl(mkl_);
  if (openblas_ != 0) openblas.set(openblas_);
  if (openmp_ != 0) openmp.set(openmp_);
}

}  // namespace ldm::petsc
