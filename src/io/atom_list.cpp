#include "io/atom_list.hpp"

#include "io/bytes/lines.hpp"
#include "petsc/comm.hpp"

namespace ldm::io {

std::vector<PetscInt> parse_atom_list(const std::string& path, PetscInt n, std::int64_t cells) {
  constexpr std::string_view layout = "a line holds one atom's count of orbitals, and nothing else";
  InputFile file(path);
  Lines lines(file);
  std::vector<PetscInt> atoms;
  std::int64_t total = 0;
  while (auto fields = lines.next_fields()) {
    if (!fields->at_number()) throw lines.error("'{}' is no number; {}", excerpt(fields->word("")), layout);
    const std::int64_t count = fields->integer("the count of orbitals");
    if (!fields->done()) throw lines.error("'{}' follows the count; {}", excerpt(fields->word("")), layout);
    if (count < 1) throw lines.error("the atom has {} orbitals, but needs at least one; correct the count", count);
    if (count > n - total) {
      throw lines.error(
          "this atom's {} orbitals, after {} others, are more than the matrix has (n = {}); correct the counts", count,
          total, n);
    }
    total += count;
    atoms.push_back(static_cast<PetscInt>(count));
  }
  if (atoms.empty()) throw file.error("lists no atom; {}", layout);
  if (total == n) return atoms;
  if (total != n / cells) {
    throw lines.error("the atoms add up to {}, but the matrix has n = {} orbitals{}; list every atom", total, n,
                      cells > 1 ? fmt::format(", or {} a cell", n / cells) : "");
  }
  std::vector<PetscInt> repeated;
  for (std::int64_t cell = 0; cell < cells; ++cell) repeated.insert(repeated.end(), atoms.begin(), atoms.end());
  return repeated;
}

std::vector<PetscInt> read_atom_list(MPI_Comm comm, const std::string& path, PetscInt n, std::int64_t cells) {
  return petsc::from_first_rank(comm, [&] { return parse_atom_list(path, n, cells); });
}

}  // namespace ldm::io
