// The routines that take an elsi_rw_handle. routines.cmake has their declarations.
#include <elsi.h>

#include <algorithm>
#include <numeric>

#include "bindings/elsi/entry.hpp"
#include "bindings/elsi/setup.hpp"
#include "bindings/session.hpp"
#include "io/formats/elsi.hpp"
#include "petsc/comm.hpp"

namespace ldm::elsi {
namespace {

struct FileState : Distribution {
  std::int64_t entries = 0;  ///< Of this rank, like the columns.
  int columns = 0;
  double zero = 1e-15;  ///< Of a dense matrix that is made sparse.
  io::elsi::UserWords user_words = io::elsi::unset_words;
};

using Files = Handles<elsi_rw_handle, FileState>;
constexpr auto with = Files::with;

/// A file in PEXSI's layout, which leaves the last rank the columns that remain.
struct Reader {
  Reader(FileState& state, const char* path)
      : session(state.checked_comm()), file(io::open_on_every_rank(session.comm(), path)) {
    petsc::collectively(session.comm(), [&] {
      const auto found = io::elsi::read_header(*file);
      if (!found) throw file->error("is not a matrix file of ELSI");
      matrix = *found;
      state.user_words = io::elsi::read_user_words(*file, matrix);
    });
    state.n = static_cast<int>(matrix.header.n);
    state.electrons = matrix.header.electrons;
    const int ranks = petsc::size(session.comm());
    state.columns = state.n / ranks + (petsc::rank(session.comm()) == ranks - 1 ? state.n % ranks : 0);
    owners.emplace(session.comm(), state.columns);
  }

  /// `Count` is the host's type for counts of entries.
  template <class Count>
  Count local_entries() {
    const auto lengths = matrix.read_lengths(*file, owners->begin(), owners->end());
    if (matrix.header.entries > std::numeric_limits<Count>::max())
      throw file->error("has more entries than an integer can count; pass 64-bit counts");
    return static_cast<Count>(std::reduce(lengths.begin(), lengths.end(), std::int64_t{0}));
  }

  Columns columns(bool as_complex) {
    if (matrix.header.complex && !as_complex) throw file->error("holds a complex matrix; use the routine for one");
    const io::EntryLists entries = matrix.read(*file, *owners);
    Places places;
    std::vector<Complex> values;
    auto imaginary = entries.imaginary.begin();
    for (const auto& [row, column, real] : entries.list) {
      const bool has_both =
          imaginary != entries.imaginary.end() && imaginary->row == row && imaginary->column == column;
      places.push_back({row, column});
      values.emplace_back(real, has_both ? imaginary++->value : 0);
    }
    return collect(*owners, places, {reinterpret_cast<const double*>(values.data()), true}, -1);
  }

  bindings::Session session;
  std::unique_ptr<io::InputFile> file;
  io::BinaryMatrix matrix;
  std::optional<petsc::Ownership> owners;
};

void read_dense(FileState& state, const char* path, Output mat) {
  const int expected = state.n;
  Reader reader(state, path);
  if (state.n != expected)
    throw input_error("{} has {} rows, not {}; call elsi_read_mat_dim first", path, state.n, expected);
  spread(*reader.owners, state.dense_places(), reader.columns(mat.is_complex), mat);
}

void read_sparse(FileState& state, const char* path, int* row_ind, auto* col_ptr, Output mat) {
  const int expected = state.columns;
  const Columns columns = Reader(state, path).columns(mat.is_complex);
  if (state.columns != expected || std::ssize(columns.values) != state.entries) {
    throw input_error("{} does not fit the arrays; call elsi_read_mat_dim_sparse on it first", path);
  }
  const auto for_fortran = [](PetscInt index) { return static_cast<int>(index) + 1; };
  std::ranges::transform(columns.offsets, col_ptr, for_fortran);
  std::ranges::transform(columns.columns, row_ind, for_fortran);
  for (std::size_t k = 0; k < columns.values.size(); ++k) mat.set(k, columns.values[k]);
}

void write(const FileState& state, const char* path, const Places& places, Input mat, double negligible) {
  const bindings::Session session(state.checked_comm());
  const Columns columns = collect(petsc::Ownership::even(session.comm(), state.n), places, mat, negligible);
  io::elsi::write(session.comm(), path, {.n = state.n, .complex = mat.is_complex, .electrons = state.electrons},
                  state.user_words, columns);
}

void write_dense(const FileState& state, const char* path, Input mat) {
  write(state, path, state.dense_places(), mat, state.zero);
}

void write_sparse(const FileState& state, const char* path, const int* row_ind, const auto* col_ptr, Input mat) {
  const std::vector<std::int64_t> starts(col_ptr, col_ptr + state.columns + 1);
  write(state, path, state.pexsi_places(starts, std::span(row_ind, state.entries)), mat, -1);
}

}  // namespace

extern "C" {

void c_elsi_init_rw(elsi_rw_handle* rwh, int /*task*/, int parallel_mode, int n_basis, double n_electron) {
  with(__func__, *rwh = Files::make(), [&](FileState& state) { state.init(parallel_mode, n_basis, n_electron); });
}

void c_elsi_finalize_rw(elsi_rw_handle rwh) {
  guarded(__func__, [&] { Files::release(rwh); });
}

void c_elsi_set_rw_mpi(elsi_rw_handle rwh, MPI_Fint comm) { Files::at(__func__, rwh).comm = MPI_Comm_f2c(comm); }

void c_elsi_set_rw_blacs(elsi_rw_handle rwh, int blacs_ctxt, int block_size) {
  with(__func__, rwh, [&](FileState& state) { state.set_grid(blacs_ctxt, block_size); });
}

void c_elsi_set_rw_csc(elsi_rw_handle rwh, int nnz_g, int nnz_l_sp, int n_lcol_sp) {
  c_elsi_set_rw_csc_i8(rwh, nnz_g, nnz_l_sp, n_lcol_sp);
}
void c_elsi_set_rw_csc_i8(elsi_rw_handle rwh, int64_t /*nnz_g*/, int64_t nnz_l_sp, int n_lcol_sp) {
  with(__func__, rwh, [&](FileState& state) {
    if (nnz_l_sp < 0 || n_lcol_sp < 0) throw input_error("the counts of entries and columns must not be negative");
    state.entries = nnz_l_sp;
    state.columns = n_lcol_sp;
  });
}

void c_elsi_set_rw_zero_def(elsi_rw_handle rwh, double zero_def) { Files::at(__func__, rwh).zero = zero_def; }

void c_elsi_set_rw_header(elsi_rw_handle rwh, int* header_user) {
  std::copy_n(header_user, io::elsi::unset_words.size(), Files::at(__func__, rwh).user_words.begin());
}

void c_elsi_get_rw_header(elsi_rw_handle rwh, int* header_user) {
  with(__func__, rwh, [&](const FileState& state) { std::ranges::copy(state.user_words, header_user); });
}

void c_elsi_read_mat_dim(elsi_rw_handle rwh, const char* f_name, double* n_electron, int* n_basis, int* n_lrow,
                         int* n_lcol) {
  with(__func__, rwh, [&](FileState& state) {
    *n_electron = Reader(state, f_name).matrix.header.electrons;
    *n_basis = state.n;
    if (!state.grid) throw input_error("the handle has no grid; call elsi_set_rw_blacs first");
    *n_lrow = static_cast<int>(own_indices(state.grid->rows, state.n).size());
    *n_lcol = static_cast<int>(own_indices(state.grid->columns, state.n).size());
  });
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_SPARSE(task, form, Scalar, Count)                                                                          \
  void c_elsi_##task##_mat_##form(elsi_rw_handle rwh, const char* f_name, int* row_ind, Count* col_ptr, Scalar* mat) { \
    with(__func__, rwh, [&](FileState& state) { task##_sparse(state, f_name, row_ind, col_ptr, array(mat)); });        \
  }
#define LDM_ROUTINES_OF(task, kind, Scalar)                                                  \
  void c_elsi_##task##_mat_##kind(elsi_rw_handle rwh, const char* f_name, Scalar* mat) {     \
    with(__func__, rwh, [&](FileState& state) { task##_dense(state, f_name, array(mat)); }); \
  }                                                                                          \
  LDM_SPARSE(task, kind##_sparse, Scalar, int)                                               \
  LDM_SPARSE(task, kind##_sparse_i8, Scalar, int64_t)
#define LDM_DIMENSIONS(form, Count)                                                                         \
  void c_elsi_read_mat_dim_##form(elsi_rw_handle rwh, const char* f_name, double* n_electron, int* n_basis, \
                                  Count* nnz_g, Count* nnz_l_sp, int* n_lcol_sp) {                          \
    with(__func__, rwh, [&](FileState& state) {                                                             \
      Reader reader(state, f_name);                                                                         \
      *n_electron = state.electrons;                                                                        \
      *n_basis = state.n;                                                                                   \
      *nnz_g = static_cast<Count>(reader.matrix.header.entries);                                            \
      state.entries = *nnz_l_sp = reader.local_entries<Count>();                                            \
      *n_lcol_sp = state.columns;                                                                           \
    });                                                                                                     \
  }
// NOLINTEND(bugprone-macro-parentheses)
LDM_ROUTINES_OF(read, real, double)
LDM_ROUTINES_OF(read, complex, elsi_complex)
LDM_ROUTINES_OF(write, real, double)
LDM_ROUTINES_OF(write, complex, elsi_complex)
LDM_DIMENSIONS(sparse, int)
LDM_DIMENSIONS(sparse_i8, int64_t)

}  // extern "C"

}  // namespace ldm::elsi
