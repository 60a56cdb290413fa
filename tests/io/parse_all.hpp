#pragma once

#include <string>

namespace ldm::test {

/// `stream` is every format that one rank reads, as the content picks it.
enum class Parser { stream, second_matrix, elsi, petsc_binary, checkpoint, sectors, atoms };

/// Runs one parser over a whole file, without MPI. Gives false if it refuses the file with an input error, and aborts
/// if it lets through an entry that is out of range or not finite.
bool parse_all(Parser parser, const std::string& path);

}  // namespace ldm::test
