#pragma once

#include <petscsys.h>

#include <functional>

/// Lets a host abandon a solve between two matrix products, where no monitor is called.
namespace ldm::petsc {

/// Thrown on every rank.
struct Interrupted {};

/// While it lives, this thread's solves ask `is_wanted` whether to stop. All ranks of a solve hold one, or none does.
class Interruption {
 public:
  explicit Interruption(std::function<bool()> is_wanted);
  ~Interruption();
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;

  /// Collective: throws Interrupted if any rank wants to stop. Without an Interruption it sends no message.
  static void point(MPI_Comm comm);

 private:
  std::function<bool()> is_wanted_;
  const Interruption* outer_;
};

}  // namespace ldm::petsc
