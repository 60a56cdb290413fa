#pragma once

#include <array>

#include "io/matrix/binary_matrix.hpp"
#include "ldm/solver.hpp"

namespace ldm::io::checkpoint {

/// What makes two problems the same, whatever the number of ranks, as words with their names. Format 1 has the first
/// ten; the others are zero for a problem that it can describe.
using Fingerprint = std::array<std::pair<std::string_view, std::uint64_t>, 18>;

/// Collective. With `sectors`, their matrices take the place of the first two. An overlap may be null.
Fingerprint fingerprint(Mat hamiltonian, Mat overlap, const Options& options, std::span<const Sector> sectors = {},
                        std::span<const PetscInt> atoms = {}, Mat support = nullptr);

/// Collective: replaces the file at once, or not at all.
void save(MPI_Comm comm, const std::string& path, const Fingerprint& problem, const State& state);

/// Collective: the state, split evenly over the ranks. A damaged file and another problem's are input errors.
State load(MPI_Comm comm, const std::string& path, const Fingerprint& problem);

/// All of a checkpoint but the entries of its matrices.
struct Contents {
  std::array<std::uint64_t, std::tuple_size_v<Fingerprint>> problem{};
  std::vector<double> scalars;
  std::vector<std::uint64_t> digests;
  std::vector<BinaryMatrix> matrices;
};

Contents read_contents(InputFile& file);

}  // namespace ldm::io::checkpoint
