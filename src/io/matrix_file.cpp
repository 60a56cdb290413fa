#include "io/matrix_file.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

using petsc::Mirror;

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

bool is_finite(const std::vector<double>& values) {
  return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
}

std::string describe(petsc::Asymmetry pair, PetscInt n, std::span<const Cell> cells) {
  const auto number = [](std::complex<double> z) {
    return z.imag() == 0 ? fmt::format("{}", z.real()) : fmt::format("{}{:+}i", z.real(), z.imag());
  };
  if (pair.row == pair.column) {
    return fmt::format("entry ({0}, {0}) is {1}, which is not real", pair.row + 1, number(pair.value));
  }
  if (pair.column < pair.row) pair = {pair.column, pair.row, pair.mirrored, pair.value};
  const auto place = [&](const petsc::Entry& entry) {
    return fmt::format("({}, {}){}", entry.row + 1, entry.column % n + 1,
                       cells.empty() ? "" : fmt::format(" of cell {}", fmt::join(cells[entry.column / n], " ")));
  };
  const petsc::Entry entry{pair.row, pair.column, 0};
  return fmt::format("entry {} is {}, but {} is {}", place(entry), number(pair.value), place(lattice_partner(entry, n)),
                     number(pair.mirrored));
}

/// With ones for values, no entry cancels against its mirror image.
void keep_places(EntryLists& entries) {
  entries.list.insert(entries.list.end(), entries.imaginary.begin(), entries.imaginary.end());
  entries.imaginary.clear();
  for (petsc::Entry& entry : entries.list) entry.value = entry.value != 0 ? 1 : 0;
}

Owned<Mat> matrix_of(MPI_Comm comm, petsc::SplitRows rows, bool is_complex) {
  if (!is_complex) return petsc::make_aij(comm, std::move(rows.real));
  petsc::ComplexRows joined{std::move(rows.real.offsets), std::move(rows.real.columns), {}};
  for (PetscInt k = 0; k < std::ssize(joined.columns); ++k) joined.values.push_back(rows.value(k));
  return petsc::make_aij(comm, petsc::real_form(joined));
}

/// A file that has passed every test. It has its matrix or its crystal, unless it comes with the rows of a supercell.
std::pair<MatrixFile, std::optional<RowStream>> accept(Scanner& scanner, const std::string& name,
                                                       const Reading& reading) {
  MPI_Comm comm = scanner.comm();
  Scanned scanned = scanner.scan(name);
  const Header& header = scanned.header;
  MatrixFile file;
  const PetscInt n = file.n = static_cast<PetscInt>(header.n);
  const auto is_in_another_cell = [n](const petsc::Entry& entry) { return entry.column >= n; };
  file.facts =
      admit(header, petsc::any(comm, std::ranges::any_of(scanned.entries.list, is_in_another_cell)), name, reading);
  file.unconverged = header.unconverged;
  if (header.electrons > 0) file.electrons = header.electrons;
  const bool is_support = reading.purpose == Purpose::support || header.is_mask;
  if (is_support) keep_places(scanned.entries);
  if (header.unconverged) file.warnings.push_back(name + " was written by a run that did not converge");
  const auto warn = [&](std::string_view text) {
    if (!is_support) file.warnings.push_back(fmt::format("{}: {}", name, text));
  };

  const auto ownership = petsc::Ownership::even(comm, n);
  const std::int64_t listed = std::ssize(scanned.entries.list);
  petsc::SplitRows rows =
      petsc::route_parts(ownership, std::move(scanned.entries.list), std::move(scanned.entries.imaginary));
  if (const auto repeats = petsc::sum<std::int64_t>(comm, listed - std::ssize(rows.real.columns)); repeats > 0) {
    if (!header.adds_up && !is_support) {
      throw input_error(
          "{}: {} of its entries repeat earlier places, and may be meant to add to them or to replace them; give each "
          "place once, as SciPy's sum_duplicates() does",
          name, repeats);
    }
    if (petsc::any(comm, !is_finite(rows.real.values) || !is_finite(rows.imaginary))) {
      throw input_error("{}: repeated entries add up to a value that is not finite", name);
    }
  }
  const bool is_real = petsc::is_nearly_real(comm, rows);
  if (is_real) rows.imaginary = std::vector<double>();

  petsc::SymmetryRule rule{.limit = is_support ? infinity : reading.asymmetry_limit()};
  if (header.lattice) rule.partner = [n](const petsc::Entry& entry) { return lattice_partner(entry, n); };
  if (header.symmetric) {
    rule.mirror = header.hermitian ? Mirror::conjugate : Mirror::same;
  } else if (!header.lattice && has_one_triangle(ownership, rows.real)) {
    rule.mirror = Mirror::conjugate;
    if (!header.may_be_triangle) warn("only one triangle is stored; it was mirrored");
  }
  auto [symmetric, refused, notable] = petsc::symmetrize(ownership, rows, rule);
  if (refused) {
    const petsc::Entry entry{refused->row, refused->column, 0};
    const std::int64_t line = scanner.find_line(name, entry, lattice_partner(entry, n));
    throw input_error("{}{}: the matrix is not {}: {}; {}", name, line > 0 ? fmt::format(", line {}", line) : "",
                      is_real ? "symmetric" : "Hermitian", describe(*refused, n, scanned.cells),
                      !is_real && rule.mirror == Mirror::same
                          ? "write 'hermitian' in place of 'symmetric' in the banner, if that is meant"
                          : "check the program that wrote it, or give -symmetrize to average the two");
  }
  if (notable) warn("asymmetry was averaged away: " + describe(*notable, n, scanned.cells));
  file.is_complex = petsc::any(comm, std::ranges::any_of(symmetric.imaginary, [](double x) { return x != 0; }));
  for (std::vector<double>* parts : {&symmetric.real.values, &symmetric.imaginary}) {
    for (double& part : *parts) part *= reading.scale.value_or(1);
  }
  rows = {};

  std::optional<RowStream> supercell;
  if (reading.mesh) {
    require_countable(*reading.mesh, n);
    file.crystal.emplace(ownership, symmetric, scanned.cells, *reading.mesh);
  } else if (header.lattice) {
    supercell = supercell_rows(ownership, symmetric, scanned.cells, reading.supercell.value_or(one_cell), name);
    file.n = supercell->n;
    file.is_complex = supercell->is_complex;
  } else {
    file.matrix = matrix_of(comm, std::move(symmetric), file.is_complex);
  }
  return {std::move(file), std::move(supercell)};
}

}  // namespace

MatrixFile read_matrix(Scanner& scanner, const std::string& name, const Reading& reading) {
  auto [file, supercell] = accept(scanner, name, reading);
  if (supercell) file.matrix = assemble(*supercell, name);
  return std::move(file);
}

MatrixFile read_matrix(MPI_Comm comm, const std::string& name, const Reading& reading) {
  Scanner scanner(comm);
  return read_matrix(scanner, name, reading);
}

std::pair<MatrixFile, RowStream> read_rows(MPI_Comm comm, const std::string& name, const Reading& reading) {
  Scanner scanner(comm);
  auto [file, supercell] = accept(scanner, name, reading);
  RowStream rows = supercell ? *supercell : rows_of(file.matrix, file.is_complex);
  return {std::move(file), std::move(rows)};
}

}  // namespace ldm::io
