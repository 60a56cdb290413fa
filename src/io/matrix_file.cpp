#include "io/matrix_file.hpp"

#include "io/elsi.hpp"
#include "io/matrix_market.hpp"
#include "io/petsc_binary.hpp"
#include "io/symmetrize.hpp"
#include "io/text_matrix.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {
namespace {

/// What the parsers have found, spread over the ranks.
struct Parsed {
  Header header;
  Entries entries;
  bool may_be_cut = false;
};

/// Refuses a file whose share on the busiest rank cannot be counted or held.
class Budget {
 public:
  Budget(MPI_Comm comm, const std::string& path, const Header& header)
      : path_(path), header_(header), ranks_(petsc::size(comm)), available_(petsc::available_bytes_per_rank(comm)) {
    // A dense text is mostly zeros, which are not kept.
    require(header.dense ? 0 : static_cast<double>(header.entries) / ranks_);
  }

  void require(double local_entries) const {
    // The peak is in the transposition: the rows, and their entries once as a list and once sorted.
    constexpr double bytes_per_entry = 40 + 4 * sizeof(PetscInt);
    constexpr double bytes_per_row = 12 * sizeof(PetscInt);
    if (local_entries * (header_.symmetric ? 2 : 1) > std::numeric_limits<PetscInt>::max()) {
      throw input_error(
          "{}: {:.3g} entries a rank are more than PetscInt can count; use more ranks, or a PETSc built "
          "with 64-bit indices",
          path_, local_entries);
    }
    const double needed = bytes_per_entry * local_entries + bytes_per_row * static_cast<double>(header_.n) / ranks_;
    if (needed > available_) {
      throw input_error(
          "{}: reading {} rows and {} entries needs {:.3g} GB of memory a rank, and {:.3g} GB is free; "
          "use more nodes",
          path_, header_.n, header_.entries, needed / 1e9, available_ / 1e9);
    }
  }

 private:
  std::string path_;
  Header header_;
  int ranks_;
  double available_;
};

/// The first rank, which alone has the `file`, parses it and deals out each batch.
Parsed parse_text(MPI_Comm comm, const std::string& path, std::optional<InputFile>& file) {
  std::optional<TextMatrix> text;
  Parsed parsed;
  petsc::collectively(comm, [&] {
    if (file) parsed.header = text.emplace(*file).header();
  });
  petsc::broadcast(comm, parsed.header);
  const Budget budget(comm, path, parsed.header);
  const auto ownership = petsc::Ownership::even(comm, static_cast<PetscInt>(parsed.header.n));

  std::vector<petsc::Entry> mine;
  for (bool more = true; more;) {
    std::map<int, std::vector<petsc::Entry>> outgoing;
    petsc::collectively(comm, [&] {
      budget.require(static_cast<double>(mine.size()));
      more = text && text->read(parsed.entries);
      for (const petsc::Entry& entry : parsed.entries.list) {
        (ownership.owns(entry.row) ? mine : outgoing[ownership.owner(entry.row)]).push_back(entry);
      }
      parsed.entries.list.clear();
    });
    const auto arrived = petsc::exchange(comm, outgoing);
    mine.insert(mine.end(), arrived.begin(), arrived.end());
    petsc::broadcast(comm, more);
  }
  parsed.entries.list = std::move(mine);
  parsed.may_be_cut = petsc::any(comm, text && text->may_be_cut());
  return parsed;
}

/// Each rank reads its own rows.
Parsed parse_binary(MPI_Comm comm, const std::string& path, const BinaryMatrix& layout) {
  const Budget budget(comm, path, layout.header);
  budget.require(static_cast<double>(layout.header.entries) / petsc::size(comm));
  std::unique_ptr<InputFile> file;
  petsc::collectively(comm, [&] { file = std::make_unique<InputFile>(path); });
  return {layout.header, layout.read(*file, petsc::Ownership::even(comm, static_cast<PetscInt>(layout.header.n)))};
}

Parsed parse(MPI_Comm comm, const std::string& path) {
  std::optional<InputFile> file;
  std::optional<BinaryMatrix> layout;
  petsc::collectively(comm, [&] {
    if (petsc::rank(comm) != 0) return;
    InputFile& opened = file.emplace(path);
    layout = petsc_binary::read_header(opened);
    if (!layout) layout = elsi::read_header(opened);
  });
  BinaryMatrix agreed = layout.value_or(BinaryMatrix{});
  petsc::broadcast(comm, agreed);
  return agreed.header.n > 0 ? parse_binary(comm, path, agreed) : parse_text(comm, path, file);
}

void refuse_complex(MPI_Comm comm, const std::string& path, const petsc::Entry& mine, double largest_real) {
  constexpr double round_off = 1e-12;
  const petsc::Entry imaginary = petsc::worst_of_all(comm, mine, std::abs(mine.value));
  if (std::abs(imaginary.value) <= round_off * largest_real) return;
  throw input_error(
      "{}: the matrix is complex: entry ({}, {}) has the imaginary part {}. Only real matrices can be "
      "solved; use a supercell at Gamma",
      path, imaginary.row + 1, imaginary.column + 1, imaginary.value);
}

bool has_one_triangle(const petsc::Ownership& ownership, const petsc::LocalRows& rows) {
  bool lower = false;
  bool upper = false;
  for (PetscInt row = 0; row < rows.count(); ++row) {
    if (rows.offsets[row] == rows.offsets[row + 1]) continue;
    lower = lower || rows.columns[rows.offsets[row]] < ownership.begin() + row;
    upper = upper || rows.columns[rows.offsets[row + 1] - 1] > ownership.begin() + row;
  }
  return petsc::any(ownership.comm(), lower) != petsc::any(ownership.comm(), upper);
}

bool names_petsc_binary(const std::string& path) {
  std::string name = lower_case(path);
  if (name.ends_with(".gz")) name.resize(name.size() - 3);
  return name.ends_with(".petsc") || name.ends_with(".bin");
}

template <class Content>
void write(MPI_Comm comm, const std::string& path, Content content, bool unconverged) {
  OutputFile file(comm, path);
  if (names_petsc_binary(path)) {
    petsc_binary::write(file, content, unconverged);
  } else {
    matrix_market::write(file, content, unconverged);
  }
  file.commit();
}

}  // namespace

MatrixFile read_matrix(MPI_Comm comm, const std::string& path, double asymmetry_limit) {
  auto [header, entries, may_be_cut] = parse(comm, path);
  const double largest = petsc::max(comm, entries.largest_real);
  refuse_complex(comm, path, entries.largest_imaginary, largest);

  MatrixFile file;
  file.n = static_cast<PetscInt>(header.n);
  file.unconverged = header.unconverged;
  if (header.electrons > 0) file.electrons = header.electrons;
  const auto warn = [&](std::string_view text) { file.warnings.push_back(fmt::format("{}: {}", path, text)); };
  if (header.unconverged) warn("it was written by a run that did not converge");
  if (may_be_cut) warn("the last line has no end; if the file is cut off, its last value is wrong");

  const auto ownership = petsc::Ownership::even(comm, file.n);
  const std::int64_t listed = std::ssize(entries.list);
  const petsc::LocalRows rows = petsc::route(ownership, std::move(entries.list));
  if (const std::int64_t repeats = petsc::sum<std::int64_t>(comm, listed - std::ssize(rows.columns)); repeats > 0) {
    warn(fmt::format("repeated entries were added to the earlier ones, {} in all", repeats));
    if (petsc::any(comm,
                   !std::all_of(rows.values.begin(), rows.values.end(), [](double x) { return std::isfinite(x); }))) {
      throw input_error("{}: repeated entries add up to a value that is not finite", path);
    }
  }

  auto [symmetric, worst] = symmetrize(ownership, rows, header.symmetric);
  const std::string difference = fmt::format("entry ({0}, {1}) is {2}, but ({1}, {0}) is {3}", worst.row + 1,
                                             worst.column + 1, worst.value, worst.mirrored);
  if (worst.size() > asymmetry_limit * largest) {
    throw input_error("{}: the matrix is not symmetric: {}; {}", path, difference,
                      has_one_triangle(ownership, rows)
                          ? "only one triangle is stored, which needs Matrix Market's 'symmetric' in place of 'general'"
                          : "check the program that wrote it");
  }
  if (worst.size() > round_off_asymmetry * largest) warn("asymmetry was averaged away: " + difference);
  file.matrix = petsc::make_aij(comm, std::move(symmetric));
  return file;
}

void write_matrix(const std::string& path, Mat symmetric, bool unconverged) {
  write(petsc::comm_of(symmetric), path, symmetric, unconverged);
}

void write_vector(const std::string& path, Vec vector, bool unconverged) {
  PetscInt count = 0;
  const double* array = nullptr;
  petsc::check(VecGetLocalSize(vector, &count));
  petsc::check(VecGetArrayRead(vector, &array));
  const std::vector<double> values(array, array + count);
  petsc::check(VecRestoreArrayRead(vector, &array));
  write(petsc::comm_of(vector), path, std::span(values), unconverged);
}

}  // namespace ldm::io
