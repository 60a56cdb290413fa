#pragma once

// Scalable vectors cannot be held in arrays, so those processors use their fixed-width instruction set.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
