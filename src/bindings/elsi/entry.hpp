#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <map>

#include "petsc/error.hpp"

/// What all routines of the interface share.
namespace ldm::elsi {

/// ELSI's routines return no status. So if `body` throws, this prints one message and ends all ranks.
void guarded(const char* routine, const std::function<void()>& body) noexcept;

/// Zero if MPI is not running.
int world_rank();

/// A host may make a handle for each geometry, so a process prints each text once. An empty one is not printed.
void warn_once(const std::string& warning);

/// Hosts copy handles, and keep them after their end. So a handle is a number that is never used again.
template <class Handle, class State>
class Handles {
 public:
  static Handle make() {
    static std::uintptr_t last = 0;
    const auto handle = std::bit_cast<Handle>(++last);
    live()[handle];
    return handle;
  }
  static bool has(Handle handle) { return live().contains(handle); }
  /// It ends the run in the name of `routine` if there is no such handle.
  static State& at(const char* routine, Handle handle) {
    guarded(routine, [&] {
      if (!has(handle)) throw input_error("the handle is not initialised; call elsi_init or elsi_init_rw first");
    });
    return live()[handle];
  }
  static void with(const char* routine, Handle handle, const std::function<void(State&)>& body) {
    guarded(routine, [&] { body(at(routine, handle)); });
  }
  /// After MPI_Finalize nothing can be freed.
  static void release(Handle handle) {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) live().erase(handle);
  }

 private:
  /// It is never destroyed, for the same reason.
  static std::map<Handle, State>& live() {
    static auto* states = new std::map<Handle, State>;
    return *states;
  }
};

}  // namespace ldm::elsi
