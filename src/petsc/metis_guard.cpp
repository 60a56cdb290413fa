#include "petsc/metis_guard.hpp"

#include <chrono>
#include <cstdlib>

namespace ldm::petsc {
namespace {

/// A process has one rand() and one handler for a signal.
std::mutex process_state;

/// METIS's handler jumps to a place that only its caller's thread has, so no thread may run it. Nothing tells when it
/// has been installed, so the host's is put back over and over.
void keep_handler(const std::stop_token& stop, const struct sigaction* on_termination) {
  for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(1)))
    sigaction(SIGTERM, on_termination, nullptr);
}

}  // namespace

MetisGuard::MetisGuard() : turn_(process_state) {
  sigaction(SIGTERM, nullptr, &on_termination_);
  sigaction(SIGABRT, nullptr, &on_abort_);
  sigset_t termination;
  sigemptyset(&termination);
  sigaddset(&termination, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &termination, &former_mask_);
  try {
    keeper_ = std::jthread(keep_handler, &on_termination_);  // It inherits the mask.
  } catch (...) {
    pthread_sigmask(SIG_SETMASK, &former_mask_, nullptr);
    throw;
  }
  hosts_random_state_ = initstate(1, reinterpret_cast<char*>(random_state_.data()), sizeof(random_state_));
}

MetisGuard::~MetisGuard() {
  sigaction(SIGTERM, &on_termination_, nullptr);
  sigaction(SIGABRT, &on_abort_, nullptr);
  setstate(hosts_random_state_);
  keeper_ = {};
  pthread_sigmask(SIG_SETMASK, &former_mask_, nullptr);  // A SIGTERM that no other thread took arrives now.
}

}  // namespace ldm::petsc
