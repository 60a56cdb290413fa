#include "petsc/floating_point.hpp"

#include <utility>

namespace ldm::petsc {
namespace {

/// What the outermost holder saved; null while the host's own code runs.
thread_local std::fenv_t* hosts_environment = nullptr;
thread_local const struct sigaction* hosts_handler = nullptr;

}  // namespace

DefaultArithmetic::DefaultArithmetic() {
  std::fegetenv(&former_);
  std::fesetenv(FE_DFL_ENV);
  if (hosts_environment == nullptr) hosts_environment = &former_;
}

DefaultArithmetic::~DefaultArithmetic() {
  if (hosts_environment == &former_) hosts_environment = nullptr;
  std::fesetenv(&former_);
}

HostArithmetic::HostArithmetic() : hosts_(std::exchange(hosts_environment, nullptr)) {
  if (hosts_ == nullptr) return;
  std::fegetenv(&former_);
  std::fesetenv(hosts_);
}

HostArithmetic::~HostArithmetic() {
  if (hosts_ == nullptr) return;
  std::fegetenv(hosts_);  // The host keeps the flags that its own code raised.
  std::fesetenv(&former_);
  hosts_environment = hosts_;
}

SavedTrapHandler::SavedTrapHandler() {
  sigaction(SIGFPE, nullptr, &former_);
  if (hosts_handler == nullptr) hosts_handler = &former_;
}

SavedTrapHandler::~SavedTrapHandler() {
  if (hosts_handler == &former_) hosts_handler = nullptr;
  sigaction(SIGFPE, &former_, nullptr);
}

void SavedTrapHandler::reinstall() {
  if (hosts_handler != nullptr) sigaction(SIGFPE, hosts_handler, nullptr);
}

}  // namespace ldm::petsc
