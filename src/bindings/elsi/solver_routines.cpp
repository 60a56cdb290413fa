// The routines that take an elsi_handle. routines.cmake has their declarations.
#include <elsi.h>

#include <algorithm>

#include "bindings/elsi/density.hpp"
#include "bindings/elsi/entry.hpp"
#include "bindings/elsi/levels.hpp"
#include "petsc/comm.hpp"

namespace ldm::elsi {
namespace {

struct SolverState : Setup {
  std::optional<bindings::Session> session;  ///< It keeps PETSc running from one diagonalisation to the next.
  std::optional<DensitySolver> density_solver;
  std::optional<HostDensity> density;

  [[nodiscard]] HostDensity& last() {
    if (!density) throw input_error("there is no density matrix yet; call elsi_dm_real or its like first");
    return *density;
  }
};

using States = Handles<elsi_handle, SolverState>;
constexpr auto with = States::with;

/// Returns the band energy.
double density(SolverState& state, bool is_sparse, Input ham, Input ovlp, Output dm) {
  bindings::require_mpi();
  MPI_Comm all = state.sectors() == 1 || state.is_single ? state.checked_comm() : state.global_comm;
  if (all == MPI_COMM_NULL)
    throw input_error("spins and k-points need the ranks of all; call elsi_set_mpi_global first");
  Places places = state.places(is_sparse);
  // With spin-orbit coupling DFTB+ declares two spins, and has only the first.
  const bool has_spinors = !petsc::any(all, state.spins != 2 || state.spin != 1 || !ham.is_complex);
  const bool is_by_spin = !petsc::any(all, !state.fixes_spins());
  const petsc::SubComm together(all, is_by_spin ? state.spin : 0, state.sector());
  if (!state.density_solver || !state.density_solver->runs_on(together)) state.density_solver.emplace(together);
  state.density = state.density_solver->solve(is_by_spin || has_spinors ? state.own_spin() : Setup(state),
                                              std::move(places), ham, ovlp, dm);
  return petsc::sum(all, petsc::rank(together) == 0 ? state.density->band_energy : 0);
}

void weighted(SolverState& state, bool is_sparse, Output edm) {
  const HostDensity& last = state.last();
  const std::size_t entries = last.weighted.size() / (last.is_complex ? 2 : 1);
  if (last.is_complex != edm.is_complex || is_sparse == (state.format == Format::blacs_dense) ||
      (is_sparse && entries != state.rows.size())) {
    throw input_error("the last density matrix had another type or pattern; ask for both in the same form");
  }
  std::ranges::copy(last.weighted, edm.data);
}

void eigenpairs(SolverState& state, bool is_sparse, Input ham, Input ovlp, double* eval, Output evec) {
  if (!state.session) state.session.emplace(MPI_COMM_SELF);
  const bindings::Session group(state.checked_comm());
  diagonalise(group.comm(), state, state.places(is_sparse), ham, ovlp, eval, evec);
}

void require_among(const char* name, std::int64_t value, std::int64_t first, std::int64_t last) {
  if (value < first || value > last) throw input_error("{} is {}, but must be from {} to {}", name, value, first, last);
}

constexpr int most = std::numeric_limits<int>::max();

void copy_levels(SolverState& state, std::vector<double> HostDensity::*list, double* values) {
  HostDensity& last = state.last();
  require_among("n_state", state.states, 0, state.n);
  state.density_solver.value().add_levels(state, last);
  std::copy_n((last.*list).begin(), state.states, values);
}

template <class Count>
void set_csc(SolverState& state, Count nnz_l, int n_lcol, const int* row_ind, const Count* col_ptr) {
  require_among("nnz_l", nnz_l, 0, most - 1);
  require_among("n_lcol", n_lcol, 0, state.n);
  if (state.format == Format::generic_coo) throw input_error("matrix_format is GENERIC_COO; call elsi_set_coo");
  state.rows.assign(row_ind, row_ind + nnz_l);
  state.starts.assign(col_ptr, col_ptr + n_lcol + 1);
}

}  // namespace

// They have C's linkage, and so are the routines of the header in any namespace.
extern "C" {

void c_elsi_init(elsi_handle* eh, int solver, int parallel_mode, int matrix_format, int n_basis, double n_electron,
                 int n_state) {
  with(__func__, *eh = States::make(), [&](SolverState& state) {
    require_among("solver", solver, 0, static_cast<int>(HostSolver::magma));
    require_among("matrix_format", matrix_format, 0, static_cast<int>(Format::generic_coo));
    require_among("n_basis", n_basis, 1, most);
    state.solver = static_cast<HostSolver>(solver);
    state.format = static_cast<Format>(matrix_format);
    state.states = n_state;
    state.init(parallel_mode, n_basis, n_electron);
  });
}

void c_elsi_reinit(elsi_handle eh) {
  if (auto& solver = States::at(__func__, eh).density_solver) solver->forget_overlap();
}

void c_elsi_finalize(elsi_handle eh) {
  guarded(__func__, [&] { States::release(eh); });
}

void c_elsi_set_mpi(elsi_handle eh, MPI_Fint comm) { States::at(__func__, eh).comm = MPI_Comm_f2c(comm); }
void c_elsi_set_mpi_global(elsi_handle eh, MPI_Fint comm_all) {
  States::at(__func__, eh).global_comm = MPI_Comm_f2c(comm_all);
}

void c_elsi_set_blacs(elsi_handle eh, int blacs_ctxt, int block_size) {
  with(__func__, eh, [&](SolverState& state) { state.set_grid(blacs_ctxt, block_size); });
}

void c_elsi_set_spin(elsi_handle eh, int n_spin, int i_spin) {
  with(__func__, eh, [&](SolverState& state) {
    require_among("n_spin", state.spins = n_spin, 1, 2);
    require_among("i_spin", state.spin = i_spin, 1, n_spin);
  });
}

void c_elsi_set_kpoint(elsi_handle eh, int n_kpt, int i_kpt, double i_wt) {
  with(__func__, eh, [&](SolverState& state) {
    require_among("n_kpt", state.kpoints = n_kpt, 1, most / 2);
    require_among("i_kpt", state.kpoint = i_kpt, 1, n_kpt);
    state.weight = i_wt;
  });
}

void c_elsi_set_csc(elsi_handle eh, int /*nnz_g*/, int nnz_l, int n_lcol, int* row_ind, int* col_ptr) {
  with(__func__, eh, [&](SolverState& state) { set_csc(state, nnz_l, n_lcol, row_ind, col_ptr); });
}
void c_elsi_set_csc_i8(elsi_handle eh, int64_t /*nnz_g*/, int64_t nnz_l, int n_lcol, int* row_ind, int64_t* col_ptr) {
  with(__func__, eh, [&](SolverState& state) { set_csc(state, nnz_l, n_lcol, row_ind, col_ptr); });
}

void c_elsi_set_coo(elsi_handle eh, int nnz_g, int nnz_l, int* row_ind, int* col_ind) {
  c_elsi_set_coo_i8(eh, nnz_g, nnz_l, row_ind, col_ind);
}
void c_elsi_set_coo_i8(elsi_handle eh, int64_t /*nnz_g*/, int64_t nnz_l, int* row_ind, int* col_ind) {
  with(__func__, eh, [&](SolverState& state) {
    require_among("nnz_l", nnz_l, 0, most);
    if (state.format != Format::generic_coo) throw input_error("matrix_format is not GENERIC_COO; call elsi_set_csc");
    state.rows.assign(row_ind, row_ind + nnz_l);
    state.columns.assign(col_ind, col_ind + nnz_l);
  });
}

void c_elsi_set_n_frozen(elsi_handle eh, int n_frozen) {
  with(__func__, eh, [&](SolverState& /*state*/) {
    if (n_frozen != 0) throw input_error("ldm has no frozen-core approximation; switch it off");
  });
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_SETTER(name, Type, member)                                \
  void c_elsi_set_##name(elsi_handle eh, Type value) {                \
    States::at(__func__, eh).member = decltype(Setup::member)(value); \
  }
LDM_SETTER(csc_blk, int, csc_block)
LDM_SETTER(output, int, output)
LDM_SETTER(unit_ovlp, int, unit_overlap)
LDM_SETTER(illcond_check, int, checks_overlap)
LDM_SETTER(illcond_tol, double, least_overlap)
LDM_SETTER(spin_degeneracy, double, degeneracy)
LDM_SETTER(pexsi_temp, double, pexsi_temperature)
LDM_SETTER(mu_broaden_scheme, int, scheme)
LDM_SETTER(mu_broaden_width, double, width)
LDM_SETTER(mu_mp_order, int, order)

#define LDM_ROUTINES_OF(form, Scalar, is_sparse)                                                                    \
  void c_elsi_dm_##form(elsi_handle eh, Scalar* ham, Scalar* ovlp, Scalar* dm, double* ebs) {                       \
    with(__func__, eh, [&](auto& state) { *ebs = density(state, is_sparse, array(ham), array(ovlp), array(dm)); }); \
  }                                                                                                                 \
  void c_elsi_get_edm_##form(elsi_handle eh, Scalar* edm) {                                                         \
    with(__func__, eh, [&](auto& state) { weighted(state, is_sparse, array(edm)); });                               \
  }                                                                                                                 \
  void c_elsi_ev_##form(elsi_handle eh, Scalar* ham, Scalar* ovlp, double* eval, Scalar* evec) {                    \
    with(__func__, eh,                                                                                              \
         [&](auto& state) { eigenpairs(state, is_sparse, array(ham), array(ovlp), eval, array(evec)); });           \
  }
// NOLINTEND(bugprone-macro-parentheses)
LDM_ROUTINES_OF(real, double, false)
LDM_ROUTINES_OF(real_sparse, double, true)
LDM_ROUTINES_OF(complex, elsi_complex, false)
LDM_ROUTINES_OF(complex_sparse, elsi_complex, true)

void c_elsi_get_mu(elsi_handle eh, double* mu) {
  with(__func__, eh, [&](SolverState& state) { *mu = state.last().chemical_potential; });
}
void c_elsi_get_entropy(elsi_handle eh, double* entropy) {
  with(__func__, eh, [&](SolverState& state) { *entropy = state.last().ts; });
}
void c_elsi_get_eval(elsi_handle eh, double* eval) {
  with(__func__, eh, [&](SolverState& state) { copy_levels(state, &HostDensity::levels, eval); });
}
void c_elsi_get_occ(elsi_handle eh, double* occ) {
  with(__func__, eh, [&](SolverState& state) {
    if (state.gives_projector()) throw input_error("libOMM and NTPoly have no occupations; choose another solver");
    copy_levels(state, &HostDensity::occupations, occ);
  });
}
void c_elsi_compute_mu_and_occ(elsi_handle eh, double n_electron, int n_state, int n_spin, int n_kpt, double* k_wt,
                               double* eval, double* occ, double* mu) {
  with(__func__, eh, [&](const Setup& state) {
    Setup setup = state;
    setup.solver = HostSolver::elpa;  // Whichever gave the levels, they get the smearing of elsi_set_mu_broaden_scheme.
    setup.electrons = n_electron;
    require_among("n_state", n_state, 1, most);
    require_among("n_spin", setup.spins = n_spin, 1, 2);
    require_among("n_kpt", n_kpt, 1, most);
    *mu = occupy(setup, std::span(k_wt, n_kpt), {eval, static_cast<std::size_t>(n_state) * n_spin * n_kpt}, occ);
  });
}
/// No direction of the basis is ever left out.
void c_elsi_get_n_illcond(elsi_handle /*eh*/, int* n_illcond) { *n_illcond = 0; }
void c_elsi_get_initialized(elsi_handle eh, int* initialized) { *initialized = States::has(eh) ? 1 : 0; }

/// Of the interface.
void c_elsi_get_version(int* major, int* minor, int* patch) {
  std::tie(*major, *minor, *patch) = std::tuple(LDM_ELSI_VERSION);
}
void c_elsi_get_datestamp(int* datestamp) { *datestamp = LDM_ELSI_DATE; }

}  // extern "C"

}  // namespace ldm::elsi
