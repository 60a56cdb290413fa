#include "io/lists.hpp"

#include <cmath>
#include <filesystem>

#include "io/bytes/lines.hpp"
#include "io/bytes/output_file.hpp"
#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

namespace fs = std::filesystem;

/// A fraction spares the digits of 1/27.
double read_weight(const Lines& lines, Fields& fields) {
  const std::string_view word = fields.word("the weight");
  const std::size_t slash = word.find('/');
  double weight = Fields(lines, word.substr(0, slash)).real("the weight");
  if (slash != std::string_view::npos) weight /= Fields(lines, word.substr(slash + 1)).real("the denominator");
  if (weight > 0 && std::isfinite(weight)) return weight;
  throw lines.error("the weight is {}, but must be positive and finite; correct it, or leave out the line",
                    excerpt(word));
}

}  // namespace

std::vector<SectorLine> parse_sector_list(const std::string& path) {
  InputFile file(path);
  Lines lines(file);
  const fs::path folder = is_stream(path) ? "" : fs::path(path).parent_path();
  std::vector<SectorLine> sectors;
  while (auto fields = lines.next_fields()) {
    if (!fields->at_number()) {
      throw lines.error("'{}' is no weight; a line is 'weight H-file [S-file]'", excerpt(fields->word("")));
    }
    SectorLine& sector = sectors.emplace_back();
    sector.line = lines.number();
    sector.weight = read_weight(lines, *fields);
    sector.hamiltonian = folder / fields->name("the file of H");
    if (!fields->done()) sector.overlap = folder / fields->name("the file of S");
    fields->finish("the file of S; put a name with blanks in double quotes");
  }
  if (sectors.empty()) throw file.error("lists no sector; give each a line 'weight H-file [S-file]'");
  return sectors;
}

std::vector<SectorLine> read_sector_list(MPI_Comm comm, const std::string& path) {
  std::vector<SectorLine> sectors;
  petsc::on_first_rank(comm, [&] { sectors = parse_sector_list(path); });
  sectors.resize(petsc::max(comm, std::ssize(sectors)));
  for (SectorLine& sector : sectors) {
    petsc::broadcast(comm, sector.line);
    petsc::broadcast(comm, sector.weight);
    petsc::broadcast(comm, sector.hamiltonian);
    petsc::broadcast(comm, sector.overlap);
  }
  return sectors;
}

std::string sector_output(const std::string& path, std::size_t sector) {
  if (is_stream(path) || !fs::path(path).has_filename()) return path;
  const std::size_t packing = lower_case(path).ends_with(".gz") ? 3 : 0;
  const std::size_t extension = fs::path(path.substr(0, path.size() - packing)).extension().string().size();
  return std::string(path).insert(path.size() - packing - extension, fmt::format(".{}", sector));
}

std::vector<PetscInt> parse_atom_list(const std::string& path, PetscInt n, std::int64_t cells) {
  constexpr std::string_view layout = "a line holds one atom's count of orbitals, and nothing else";
  InputFile file(path);
  Lines lines(file);
  std::vector<PetscInt> atoms;
  std::int64_t total = 0;
  while (auto fields = lines.next_fields()) {
    if (!fields->at_number()) throw lines.error("'{}' is no number; {}", excerpt(fields->word("")), layout);
    const std::int64_t count = fields->integer("the count of orbitals");
    fields->finish("the count; {}", layout);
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

}  // namespace ldm::io
