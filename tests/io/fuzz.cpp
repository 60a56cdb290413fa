// libFuzzer's entry point. The environment variable LDM_PARSER names a member of Parser.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <map>

#include "io/parse_all.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using enum ldm::test::Parser;
  static const char* const name = std::getenv("LDM_PARSER");
  static const auto parser =
      std::map<std::string, ldm::test::Parser>{
          {"stream", stream}, {"second_matrix", second_matrix}, {"sectors", sectors},      {"atoms", atoms},
          {"elsi", elsi},     {"petsc_binary", petsc_binary},   {"checkpoint", checkpoint}}
          .at(name != nullptr ? name : "stream");
  static const int file = memfd_create("input", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, data, size, 0) != static_cast<ssize_t>(size)) std::abort();
  ldm::test::parse_all(parser, "/proc/self/fd/" + std::to_string(file));
  return 0;
}
