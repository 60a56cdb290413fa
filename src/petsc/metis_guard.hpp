#pragma once

#include <array>
#include <csignal>
#include <cstdint>
#include <mutex>
#include <thread>

namespace ldm::petsc {

/// Held around METIS and the partitioners that call it. METIS seeds rand() and draws from it. It also takes SIGTERM and
/// SIGABRT for its own errors, and gives their handlers back without their flags.
class MetisGuard {
 public:
  MetisGuard();
  ~MetisGuard();
  MetisGuard(MetisGuard&&) = delete;

 private:
  std::scoped_lock<std::mutex> turn_;
  struct sigaction on_termination_ {};
  struct sigaction on_abort_ {};
  sigset_t former_mask_{};
  /// As long as the C library's own, so that a seed gives the numbers that it does there.
  std::array<std::int32_t, 32> random_state_{};
  char* hosts_random_state_ = nullptr;
  std::jthread keeper_;
};

}  // namespace ldm::petsc
