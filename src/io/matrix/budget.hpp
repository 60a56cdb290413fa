#pragma once

#include <string>

#include "io/matrix/entries.hpp"

namespace ldm::io {

/// Refuses a file whose share on the busiest rank cannot be counted or held.
class MemoryBudget {
 public:
  /// Collective: judges what the header claims.
  MemoryBudget(MPI_Comm comm, std::string path, const Header& header);

  /// For this many real and imaginary parts on one rank.
  void require(double local_entries) const;

 private:
  std::string path_;
  Header header_;
  int ranks_;
  double available_;
};

}  // namespace ldm::io
