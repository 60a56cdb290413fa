#include "petsc/blas_threads.hpp"

#include <dlfcn.h>

#include <cstdint>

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

}  // namespace

BlasThreads::BlasThreads(int count) {
  constexpr int openblas_on_openmp = 2;
  static const auto openblas_parallel = find<int()>("openblas_get_parallel");
  static const Setting<int> openblas("openblas_get_num_threads", "openblas_set_num_threads");
  static const Setting<int> openmp("omp_get_max_threads", "omp_set_num_threads");
  static const Setting<std::int64_t> blis("bli_thread_get_num_threads", "bli_thread_set_num_threads");
  // It returns the calling thread's former count, where zero stands for the global one.
  static const auto exchange_mkl = find<int(int)>("MKL_Set_Num_Threads_Local");
  const auto change = [&](const auto& setting, auto former) {
    restorers_.emplace_back([set = setting.set, former] { set(former); });
    setting.set(count);
  };

  const int former = openblas ? openblas.get() : 0;
  // An OpenBLAS that is built on OpenMP takes its team from that setting, and hangs if its own count is larger.
  if (openmp && openblas_parallel != nullptr && openblas_parallel() == openblas_on_openmp) change(openmp, openmp.get());
  if (openblas && openblas.get() != count) change(openblas, former);
  if (exchange_mkl != nullptr) restorers_.emplace_back([mkl = exchange_mkl(count)] { exchange_mkl(mkl); });
  if (blis) change(blis, blis.get());
}

BlasThreads::~BlasThreads() {
  for (; !restorers_.empty(); restorers_.pop_back()) restorers_.back()();
}

}  // namespace ldm::petsc
