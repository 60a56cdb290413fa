#pragma once

#include <vector>

namespace ldm::solver {

/// Extrapolates a sequence of step sizes, to tell how far an iteration still has to go.
class StepHistory {
 public:
  /// Fewer tell nothing.
  static constexpr int least_steps = 4;

  void add(double size) { sizes_.push_back(size); }
  [[nodiscard]] int count() const { return static_cast<int>(sizes_.size()); }

  /// The size of the last steps. It is the largest of a few once there are many, because steps flicker.
  [[nodiscard]] double last() const { return size_at(count() - 1); }

  /// The sum of the steps to come, in units of the last one, if they go on shrinking no faster than lately.
  [[nodiscard]] double remaining() const;

 private:
  [[nodiscard]] double size_at(int index) const;

  std::vector<double> sizes_;
};

}  // namespace ldm::solver
