#pragma once

#include <string>

#include "ldm/error.hpp"

/// The layers below the solver do not know the flags. Their messages name a member of Options, as in "a larger `tol`".
namespace ldm::solver {

/// `message`, with the flag in place of each such name.
std::string in_flags(std::string message);

template <class Action>
auto with_flags(Action action) {
  try {
    return action();
  } catch (const Error& error) {
    throw Error(error.kind(), in_flags(error.what()));
  }
}

}  // namespace ldm::solver
