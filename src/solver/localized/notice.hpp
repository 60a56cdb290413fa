#pragma once

#include <functional>
#include <string>

namespace ldm::solver {

/// While it lives, this thread's solves tell it at once if they expect to be slow. A Result's warnings come too late.
class Notices {
 public:
  explicit Notices(std::function<void(const std::string&)> listener);
  ~Notices();
  Notices(Notices&&) = delete;

  /// For a support at zero temperature. A listener hears only the first.
  static void if_slow(double seconds);

 private:
  std::function<void(const std::string&)> listener_;
  Notices* outer_;
};

}  // namespace ldm::solver
