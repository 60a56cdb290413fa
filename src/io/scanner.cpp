#include "io/scanner.hpp"

#include <charconv>
#include <filesystem>

#include "io/formats/elsi.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/matrix/budget.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {
namespace {

constexpr std::size_t batch_entries = 1 << 16;
constexpr std::size_t most_open_files = 16;

/// Collective: moves the first rank's `batch` to the list of rank `to`.
void deal(MPI_Comm comm, std::vector<petsc::Entry>& batch, std::vector<petsc::Entry>& mine, int to) {
  const auto arrived = petsc::exchange<petsc::Entry>(comm, {{to, std::exchange(batch, {})}});
  mine.insert(mine.end(), arrived.begin(), arrived.end());
}

/// The first rank, which alone has the `source`, parses it. The ranks take the batches in turn.
Scanned scan_stream(MPI_Comm comm, const std::string& name, Source* source) {
  Scanned scanned;
  Header& header = scanned.header;
  const auto share_header = [&] {
    if (source != nullptr) header = source->parser().header();
    petsc::broadcast(comm, header);
  };
  share_header();
  const double available = petsc::available_bytes_per_rank(comm);

  EntryLists batch;
  bool more = true;
  for (int turn = 0; more; turn = (turn + 1) % petsc::size(comm)) {
    petsc::collectively(comm, [&] {
      require_room(comm, name, header, available, static_cast<double>(scanned.entries.size()));
      if (source == nullptr) return;
      Parser& parser = source->parser();
      while (more && batch.size() < batch_entries) more = parser.read(batch);
    });
    deal(comm, batch.list, scanned.entries.list, turn);
    if (header.complex) deal(comm, batch.imaginary, scanned.entries.imaginary, turn);
    petsc::broadcast(comm, more);
  }
  // The entries tell some things too, such as the size of CP2K's matrix.
  share_header();
  require_room(comm, name, header, available);

  if (header.lattice && source != nullptr) scanned.cells = source->parser().cells();
  petsc::broadcast(comm, scanned.cells);
  return scanned;
}

/// Each rank reads its own rows.
Scanned scan_binary(MPI_Comm comm, const std::string& path, const BinaryMatrix& layout) {
  const double parts = static_cast<double>(layout.header.entries) * (layout.header.complex ? 2 : 1);
  require_room(comm, path, layout.header, petsc::available_bytes_per_rank(comm), parts / petsc::size(comm));
  const auto file = open_on_every_rank(comm, path);
  return {layout.header, layout.read(*file, petsc::Ownership::even(comm, static_cast<PetscInt>(layout.header.n))), {}};
}

std::optional<BinaryMatrix> read_layout(InputFile& file) {
  const auto layout = petsc_binary::read_header(file);
  return layout ? layout : elsi::read_header(file);
}

}  // namespace

MatrixName::MatrixName(const std::string& name) : path(name) {
  const std::size_t colon = name.rfind(':');
  std::error_code ignored;
  if (colon == std::string::npos || std::filesystem::exists(name, ignored)) return;
  std::int64_t number = 0;
  const char* const end = name.data() + name.size();
  const auto [stop, code] = std::from_chars(name.data() + colon + 1, end, number);
  if (code != std::errc() || stop != end) return;
  if (number < 1) throw input_error("{}: the matrices of a file count from 1", name);
  path.resize(colon);
  part = number;
}

Scanned Scanner::scan(const std::string& name) {
  std::unique_ptr<Source> source;
  BinaryMatrix layout;
  petsc::on_first_rank(comm_, [&] {
    const auto [path, part] = MatrixName(name);
    auto earlier = open_.extract(path);
    const bool goes_on = earlier && earlier.mapped()->part < part;
    source = goes_on ? std::move(earlier.mapped()) : std::make_unique<Source>(path);
    source->part = part;
    if (!goes_on) layout = read_layout(source->file()).value_or(layout);
    if (layout.header.n > 0 ? part != 0 : !source->parser().select(part)) {
      throw input_error("{}: only a DFTB+ square file or one of ABACUS holds several matrices; leave out ':{}'", path,
                        part);
    }
  });
  petsc::broadcast(comm_, layout);
  if (layout.header.n > 0) return scan_binary(comm_, name, layout);

  Scanned scanned = scan_stream(comm_, name, source.get());
  if (source && source->part > 0) {
    if (open_.size() == most_open_files) open_.clear();
    const std::string path = source->file().path();
    open_[path] = std::move(source);
  }
  return scanned;
}

std::int64_t Scanner::find_line(const std::string& name, const petsc::Entry& one, const petsc::Entry& other) const {
  const auto is_sought = [&](const petsc::Entry& entry) {
    return (entry.row == one.row && entry.column == one.column) ||
           (entry.row == other.row && entry.column == other.column);
  };
  return petsc::from_first_rank(comm_, [&]() -> std::int64_t {
    const auto [path, part] = MatrixName(name);
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return 0;
    Source source(path);
    if (read_layout(source.file())) return 0;
    Parser& parser = source.parser();
    if (source.lines() == nullptr || !parser.select(part)) return 0;
    for (EntryLists entries; parser.read(entries); entries.clear()) {
      if (std::ranges::any_of(entries.list, is_sought)) return source.lines()->number();
    }
    return 0;
  });
}

}  // namespace ldm::io
