#pragma once

#include <string>

#include "io/matrix/entries.hpp"

namespace ldm::io {

/// Refuses a file whose share on a rank cannot be counted, or held in the `available` bytes. The share is what the
/// header claims, or so many real and imaginary `parts` if those are more. It sends no message.
void require_room(MPI_Comm comm, const std::string& path, const Header& header, double available, double parts = 0);

}  // namespace ldm::io
