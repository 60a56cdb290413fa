# Parsing these takes about a third of a build. Sources still include what they use: clang-tidy reads them without.
function(ldm_precompile_headers target)
  target_precompile_headers(
    ${target} PRIVATE <algorithm> <array> <cmath> <complex> <functional> <map> <memory> <mutex> <numeric> <optional>
                      <span> <string> <vector> <fmt/format.h> <petscmat.h> ${ARGN})
endfunction()
