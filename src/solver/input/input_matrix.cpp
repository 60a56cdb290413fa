#include "solver/input/input_matrix.hpp"

#include <cmath>

#include "function/krylov/probes.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "petsc/redistribute.hpp"
#include "petsc/round_off.hpp"
#include "petsc/symmetry.hpp"

namespace ldm::solver {
namespace {

using petsc::check;

void require_communicator(Mat matrix, const char* name, MPI_Comm comm) {
  int relation = MPI_UNEQUAL;
  petsc::check_mpi(MPI_Comm_compare(petsc::comm_of(matrix), comm, &relation));
  if (relation != MPI_IDENT && relation != MPI_CONGRUENT)
    throw input_error("the {} must be on the Hamiltonian's communicator", name);
}

void require_square_aij(Mat matrix, const char* name, Mat like) {
  if (matrix == nullptr) throw input_error("the {} is a null matrix", name);
  PetscBool is_aij = PETSC_FALSE;
  PetscBool assembled = PETSC_FALSE;
  check(PetscObjectBaseTypeCompareAny(reinterpret_cast<PetscObject>(matrix), &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij == PETSC_FALSE) throw input_error("the {} is not an AIJ matrix; convert it with MatConvert", name);
  check(MatAssembled(matrix, &assembled));
  MPI_Comm comm = petsc::comm_of(matrix);
  if (petsc::any(comm, assembled == PETSC_FALSE)) {
    throw input_error("the {} is not assembled; call MatAssemblyBegin and MatAssemblyEnd", name);
  }
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetSize(matrix, &rows, &columns));
  if (rows != columns || rows == 0) throw input_error("the {} is {} by {}, but must be square", name, rows, columns);
  if (like != nullptr) {
    require_communicator(matrix, name, petsc::comm_of(like));
    check(MatGetSize(like, &columns, nullptr));
    if (rows != columns) {
      throw input_error("the {} has size {} and the Hamiltonian {}; both must come from one system", name, rows,
                        columns);
    }
  }
  check(MatGetLocalSize(matrix, &rows, &columns));
  if (petsc::any(comm, rows != columns)) throw input_error("the {} must have its columns split like its rows", name);
}

/// This rank's entry of the largest magnitude, or the first that is not finite.
petsc::Entry largest_entry(Mat matrix) {
  petsc::Entry largest{0, 0, 0};
  petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    for (std::size_t k = 0; k < columns.size() && std::isfinite(largest.value); ++k) {
      if (!(std::abs(values[k]) <= std::abs(largest.value))) largest = {row, columns[k], values[k]};
    }
  });
  return largest;
}

/// Compares A x with A' x for one generic x, which costs far less than a transpose.
bool looks_symmetric(Mat matrix, double largest) {
  Owned<Vec> x;
  Owned<Vec> y;
  check(MatCreateVecs(matrix, x.out(), y.out()));
  check(VecSetRandom(x, nullptr));
  check(VecShift(x, 1));
  check(MatMult(matrix, x, y));
  check(VecScale(y, -1));
  check(MatMultTransposeAdd(matrix, x, y, y));
  double difference = 0;
  check(VecNorm(y, NORM_INFINITY, &difference));
  return difference <= 1e-13 * largest;
}

/// The form commutes with J = [0 1; -1 0], which one generic vector x shows: row 2i + 1 times x is row 2i times J x.
void require_complex_form(Mat matrix, const char* name) {
  const auto x = [](PetscInt column) { return 1 + function::uniform_hash(column); };
  const auto rows = petsc::Ownership::of(matrix);
  petsc::collectively(rows.comm(), [&] {
    if (rows.local() % 2 != 0) {
      throw input_error("a rank has {} rows of the complex {}; give it both rows of each orbital, or neither",
                        rows.local(), name);
    }
    double difference = 0;
    double size = 0;
    petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
      const bool is_upper = (row - rows.begin()) % 2 == 0;
      if (is_upper) difference = size = 0;
      for (std::size_t k = 0; k < columns.size(); ++k) {
        const PetscInt column = columns[k];
        difference += values[k] * (!is_upper ? -x(column) : column % 2 == 0 ? x(column + 1) : -x(column - 1));
        size += std::abs(values[k]);
      }
      if (is_upper || std::abs(difference) <= summed_round_off * size) return;
      throw input_error(
          "rows {} and {} of the {}, counting from 1, are not those of a complex matrix; store a + ib as the block "
          "[a -b; b a], or leave is_complex unset",
          row, row + 1, name);
    });
  });
}

}  // namespace

Owned<Mat> share(Mat matrix) {
  if (matrix != nullptr) check(PetscObjectReference(reinterpret_cast<PetscObject>(matrix)));
  return Owned<Mat>(matrix);
}

petsc::LocalRows stored_entries(Mat hamiltonian, Mat overlap, int multiplicity, bool has_spin_blocks) {
  const auto rows = petsc::Ownership::of(hamiltonian);
  std::vector<petsc::Entry> entries;
  // A complex entry is there if any of its four numbers is. The real form of 1 stands for it.
  const auto add = [&](PetscInt row, PetscInt column) {
    for (int part = 0; part < multiplicity; ++part) {
      const petsc::Entry entry{row - row % multiplicity + part, column - column % multiplicity + part, 1};
      for (int flips = 0; flips < (has_spin_blocks ? 4 : 1); ++flips)
        entries.push_back({entry.row ^ (flips / 2 * multiplicity), entry.column ^ (flips % 2 * multiplicity), 1});
    }
  };
  // As a rule, the transpose of H, S and its transpose add nothing to H. Each brings the columns of a row in order.
  const petsc::LocalRows known = stored_rows(hamiltonian);
  for (PetscInt i = 0; i < known.count(); ++i) {
    const auto row = std::span(known.columns).first(known.offsets[i + 1]).subspan(known.offsets[i]);
    for (const PetscInt column : row) add(rows.begin() + i, column);
    if (!std::ranges::binary_search(row, rows.begin() + i)) add(rows.begin() + i, rows.begin() + i);
  }
  for (const auto& pass : {std::pair(hamiltonian, true), {overlap, false}, {overlap, true}}) {
    if (pass.first == nullptr) continue;
    std::vector<PetscInt> next = known.offsets;
    petsc::for_each_row(pass.first, [&](PetscInt own, std::span<const PetscInt> columns, std::span<const double>) {
      for (const PetscInt other : columns) {
        const auto [row, column] = pass.second ? std::pair(other, own) : std::pair(own, other);
        if (const PetscInt i = row - rows.begin(); rows.owns(row)) {
          while (next[i] < known.offsets[i + 1] && known.columns[next[i]] < column) ++next[i];
          if (next[i] < known.offsets[i + 1] && known.columns[next[i]] == column) continue;
        }
        add(row, column);
      }
    });
  }
  return petsc::route(rows, std::move(entries));
}

void for_each_orbital(Mat matrix, bool is_complex, const petsc::RowVisitor& visit) {
  if (!is_complex) return petsc::for_each_row(matrix, visit);
  PetscInt begin = 0;
  petsc::check(MatGetOwnershipRange(matrix, &begin, nullptr));
  const petsc::ComplexRows rows = petsc::complex_rows(matrix);
  for (PetscInt k = 0; k + 1 < std::ssize(rows.offsets); ++k)
    visit(begin / 2 + k, rows.columns_of(k), rows.parts_of(k));
}

petsc::LocalRows stored_rows(Mat matrix, bool is_complex) {
  MatInfo info;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  petsc::LocalRows rows;
  rows.reserve(static_cast<std::size_t>(info.nz_used));
  for_each_orbital(matrix, is_complex,
                   [&](PetscInt, auto columns, auto values) { add_row(rows, columns, values, false); });
  return rows;
}

bool are_equal(Mat a, Mat b) {
  if (a == nullptr || b == nullptr) return a == b;
  const auto rows = petsc::Ownership::of(a);
  if (rows.comm() != petsc::comm_of(b) || !rows.same_split(petsc::Ownership::of(b))) return false;
  const petsc::LocalRows x = stored_rows(a);
  const petsc::LocalRows y = stored_rows(b);
  return !petsc::any(rows.comm(), x.offsets != y.offsets || x.columns != y.columns || x.values != y.values);
}

bool leaves_blocks(Mat matrix, PetscInt size) {
  bool leaves = false;
  petsc::for_each_row(matrix, [&](PetscInt row, auto columns, auto) {
    if (!columns.empty())
      leaves = leaves || columns.front() / size != row / size || columns.back() / size != row / size;
  });
  return petsc::any(petsc::comm_of(matrix), leaves);
}

void require_blocks(Mat matrix, const char* name, std::size_t count, int multiplicity) {
  require_square_aij(matrix, name, nullptr);
  const PetscInt rows = petsc::Ownership::of(matrix).total();
  const auto size = static_cast<PetscInt>(count > 0 && rows % (count * multiplicity) == 0 ? rows / count : 0);
  if (size > 0 && !leaves_blocks(matrix, size)) return;
  throw input_error("the {} must be {} diagonal blocks of one size, one for each weight", name, count);
}

void require_support(Mat support, MPI_Comm comm, PetscInt orbitals) {
  require_square_aij(support, "support", nullptr);
  require_communicator(support, "support", comm);
  if (const PetscInt rows = petsc::Ownership::of(support).total(); rows != orbitals) {
    throw input_error("the support has {} rows, but the Hamiltonian has {} orbitals; give it a row for each orbital",
                      rows, orbitals);
  }
}

Owned<Mat> hermitian_input(Mat matrix, const std::string& role, bool is_complex, Mat like,
                           std::vector<std::string>* warnings) {
  const std::string name = is_complex ? "real form of the " + role : role;
  require_square_aij(matrix, name.c_str(), like);
  MPI_Comm comm = petsc::comm_of(matrix);
  const petsc::Entry top = largest_entry(matrix);
  petsc::collectively(comm, [&] {
    if (std::abs(top.value) < 1e100) return;
    throw input_error(
        "the {} has {} in row {}, column {} (counting from 1); its entries must be finite and below 1e100", name,
        top.value, top.row + 1, top.column + 1);
  });
  const double largest = petsc::max(comm, std::abs(top.value));
  if (largest > 0 && largest < 1e-100) throw input_error("the {} has no entry above 1e-100; use larger units", name);
  const auto checked = [&](Owned<Mat> symmetric) {
    if (is_complex) require_complex_form(symmetric, role.c_str());
    return symmetric;
  };
  if (looks_symmetric(matrix, largest)) return checked(share(matrix));

  auto symmetric = petsc::symmetrize(petsc::Ownership::of(matrix), {petsc::local_rows(matrix), {}});
  const auto describe = [](const petsc::Asymmetry& pair) {
    return fmt::format("entries ({0}, {1}) and ({1}, {0}), counting from 1, differ by {2:.3g}",
                       std::min(pair.row, pair.column) + 1, std::max(pair.row, pair.column) + 1, pair.size());
  };
  if (symmetric.refused)
    throw input_error("the {} is not symmetric: {}; give both triangles", name, describe(*symmetric.refused));
  if (symmetric.notable && warnings != nullptr)
    warnings->push_back(fmt::format("asymmetry was averaged away: in the {}, {}", name, describe(*symmetric.notable)));
  return checked(petsc::make_aij(comm, std::move(symmetric.rows.real)));
}

}  // namespace ldm::solver
