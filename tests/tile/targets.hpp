#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <set>
#include <string>

#include "tile/simd/kernels.hpp"

namespace ldm::tile {

/// Runs `body` once for each instruction set that this processor has.
template <class Body>
void on_every_target(Body body) {
  std::set<std::string> names;
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    hwy::GetChosenTarget().DeInit();
    SCOPED_TRACE(kernels().name);
    EXPECT_TRUE(names.insert(kernels().name).second);
    body();
  }
  hwy::SetSupportedTargetsForTest(0);
  hwy::GetChosenTarget().DeInit();
}

}  // namespace ldm::tile
