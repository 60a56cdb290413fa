#pragma once

namespace ldm {
/// In a namespace of their own, where Evidence::round_off does not count as hiding one.
inline namespace precision {

/// The relative error of a few operations in double precision.
inline constexpr double round_off = 1e-15;
/// That of a long sum, or of numbers that another program has computed.
inline constexpr double summed_round_off = 1e3 * round_off;

}  // namespace precision
}  // namespace ldm
