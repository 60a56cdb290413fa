#pragma once

namespace ldm {

/// The relative error of a few operations in double precision.
inline constexpr double round_off = 1e-15;
/// That of a long sum, or of numbers that another program has computed.
inline constexpr double summed_round_off = 1e3 * round_off;

}  // namespace ldm
