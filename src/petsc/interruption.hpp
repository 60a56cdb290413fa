#pragma once

#include <functional>
#include <utility>

#include "petsc/comm.hpp"

/// Lets a host abandon a solve between two matrix products, where no monitor is called.

namespace ldm::petsc {

/// Thrown on every rank.
struct Interrupted {};

/// While it lives, this thread's solves ask `is_wanted` whether to stop. All ranks of a solve hold one, or none does.
class Interruption {
 public:
  explicit Interruption(std::function<bool()> is_wanted)
      : is_wanted_(std::move(is_wanted)), outer_(std::exchange(innermost, this)) {}

  ~Interruption() { innermost = outer_; }
  Interruption(Interruption&&) = delete;

  /// Collective: throws Interrupted if any rank wants to stop. Without an Interruption it sends no message.
  static void point(MPI_Comm comm) {
    if (innermost != nullptr && any(comm, innermost->is_wanted_())) throw Interrupted{};
  }

 private:
  static inline thread_local const Interruption* innermost = nullptr;
  std::function<bool()> is_wanted_;
  const Interruption* outer_;
};

}  // namespace ldm::petsc
