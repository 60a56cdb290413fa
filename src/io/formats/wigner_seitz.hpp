#pragma once

#include <optional>
#include <span>

#include "io/matrix/lattice.hpp"

namespace ldm::io::wannier90 {

/// The _wsvec.dat of a Hamiltonian: for each `R1 R2 R3 m n`, a count and so many shifts T. The entry is shared equally
/// among the vectors R + T.
class Shifts {
 public:
  /// Nothing unless `path` is SEED_hr.dat or SEED_tb.dat, and has a SEED_wsvec.dat beside it.
  static std::optional<Shifts> beside(const std::string& path);

  /// The Hamiltonian has the shifts and the degeneracies in it already.
  [[nodiscard]] bool are_applied() const { return are_applied_; }
  /// The indices count from 1. `lines` is blamed if there are none.
  [[nodiscard]] std::span<const Cell> of(const Lines& lines, const Cell& cell, std::int64_t row,
                                         std::int64_t column) const;

 private:
  struct Record {
    std::tuple<Cell, std::int64_t, std::int64_t> place;
    std::size_t first;
    std::size_t count;
  };

  explicit Shifts(std::string path);

  std::string path_;
  bool are_applied_ = false;
  std::vector<Record> records_;  ///< Sorted.
  std::vector<Cell> shifts_;
};

}  // namespace ldm::io::wannier90
