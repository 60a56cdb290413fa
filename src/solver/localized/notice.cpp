#include "solver/localized/notice.hpp"

#include <fmt/format.h>

#include <utility>

namespace ldm::solver {
namespace {

constexpr double slow_seconds = 600;

thread_local Notices* present = nullptr;

}  // namespace

Notices::Notices(std::function<void(const std::string&)> listener)
    : listener_(std::move(listener)), outer_(std::exchange(present, this)) {}

Notices::~Notices() { present = outer_; }

void Notices::if_slow(double seconds) {
  if (seconds < slow_seconds || present == nullptr || !present->listener_) return;
  std::exchange(present->listener_, {})(fmt::format(
      "at zero temperature this support may take about {:.2g} hours, unless the solution keeps within it by itself; a "
      "finite -beta makes the cost linear, and a larger -tol or more ranks lessen it",
      seconds / 3600));
}

}  // namespace ldm::solver
