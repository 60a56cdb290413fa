// The routines that take an elsi_handle. routines.cmake has their declarations.
#include <elsi.h>

#include <algorithm>

#include "bindings/elsi/density.hpp"
#include "bindings/elsi/eigenvectors.hpp"
#include "bindings/elsi/entry.hpp"
#include "petsc/comm.hpp"

namespace ldm::elsi {
namespace {

struct SolverState : Setup {
  std::optional<bindings::Session> session;  ///< It keeps PETSc running from one diagonalisation to the next.
  std::optional<DensitySolver> density_solver;
  std::optional<HostDensity> density;

  [[nodiscard]] const HostDensity& last() const {
    if (!density) throw input_error("there is no density matrix yet; call elsi_dm_real or its like first");
    return *density;
  }
};

using States = Handles<elsi_handle, SolverState>;

void with(const char* routine, elsi_handle eh, const std::function<void(SolverState&)>& body) {
  guarded(routine, [&] { body(States::at(routine, eh)); });
}

template <class Scalar>
void density(const char* routine, elsi_handle eh, bool is_sparse, Scalar* ham, Scalar* ovlp, Scalar* dm, double* ebs) {
  with(routine, eh, [&](SolverState& state) {
    bindings::require_mpi();
    MPI_Comm all = state.sectors() == 1 ? state.checked_comm() : state.global_comm;
    if (all == MPI_COMM_NULL)
      throw input_error("spins and k-points need the ranks of all; call elsi_set_mpi_global first");
    Places places = state.places(is_sparse);
    const bool is_by_spin = !petsc::any(all, !state.fixes_spins());
    MPI_Comm together = MPI_COMM_NULL;
    petsc::check_mpi(MPI_Comm_split(all, is_by_spin ? state.spin : 0, 0, &together));
    if (!state.density_solver || !state.density_solver->runs_on(together)) state.density_solver.emplace(together);
    const bool is_first = petsc::rank(together) == 0;
    MPI_Comm_free(&together);
    const auto solve = [&](const Setup& setup) {
      return state.density_solver->solve(setup, std::move(places), array(ham), array(ovlp), array(dm));
    };
    state.density = is_by_spin ? solve(state.own_spin()) : solve(state);
    *ebs = petsc::sum(all, is_first ? state.density->band_energy : 0);
  });
}

template <class Scalar>
void weighted(const char* routine, elsi_handle eh, bool is_sparse, Scalar* edm) {
  with(routine, eh, [&](const SolverState& state) {
    const HostDensity& last = state.last();
    const std::size_t entries = last.weighted.size() / (last.is_complex ? 2 : 1);
    if (last.is_complex != array(edm).is_complex || is_sparse == (state.format == Format::blacs_dense) ||
        (is_sparse && entries != state.rows.size())) {
      throw input_error("the last density matrix had another type or pattern; ask for both in the same form");
    }
    std::ranges::copy(last.weighted, array(edm).data);
  });
}

template <class Scalar>
void eigenvectors(const char* routine, elsi_handle eh, bool is_sparse, Scalar* ham, Scalar* ovlp, double* eval,
                  Scalar* evec) {
  with(routine, eh, [&](SolverState& state) {
    if (!state.session) state.session.emplace(MPI_COMM_SELF);
    const bindings::Session group(state.checked_comm());
    diagonalise(group.comm(), state, state.places(is_sparse), array(ham), array(ovlp), eval, array(evec));
  });
}

void require_among(const char* name, int value, int first, int last) {
  if (value < first || value > last) throw input_error("{} is {}, but must be from {} to {}", name, value, first, last);
}

constexpr int most = std::numeric_limits<int>::max();

}  // namespace

// They have C's linkage, and so are the routines of the header in any namespace.
extern "C" {

void c_elsi_init(elsi_handle* eh, int solver, int parallel_mode, int matrix_format, int n_basis, double n_electron,
                 int /*n_state*/) {
  with(__func__, *eh = States::make(), [&](SolverState& state) {
    require_among("solver", solver, 0, static_cast<int>(HostSolver::magma));
    require_among("matrix_format", matrix_format, 0, static_cast<int>(Format::generic_coo));
    require_among("n_basis", n_basis, 1, most);
    state.solver = static_cast<HostSolver>(solver);
    state.format = static_cast<Format>(matrix_format);
    state.init(parallel_mode, n_basis, n_electron);
  });
}

void c_elsi_reinit(elsi_handle eh) {
  with(__func__, eh, [](SolverState& state) {
    if (state.density_solver) state.density_solver->forget_overlap();
  });
}

void c_elsi_finalize(elsi_handle eh) {
  guarded(__func__, [&] { States::release(eh); });
}

void c_elsi_set_mpi(elsi_handle eh, MPI_Fint comm) {
  with(__func__, eh, [&](SolverState& state) {
    if (!state.is_single) state.comm = MPI_Comm_f2c(comm);
  });
}

void c_elsi_set_mpi_global(elsi_handle eh, MPI_Fint comm_all) {
  with(__func__, eh, [&](SolverState& state) {
    if (!state.is_single) state.global_comm = MPI_Comm_f2c(comm_all);
  });
}

void c_elsi_set_blacs(elsi_handle eh, int blacs_ctxt, int block_size) {
  with(__func__, eh, [&](SolverState& state) {
    if (!state.is_single) state.grid = Grid::of(blacs_ctxt, block_size);
  });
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
  with(__func__, eh, [&](SolverState& state) {
    require_among("nnz_l", nnz_l, 0, most - 1);
    require_among("n_lcol", n_lcol, 0, state.n);
    if (state.format == Format::generic_coo) throw input_error("matrix_format is GENERIC_COO; call elsi_set_coo");
    state.rows.assign(row_ind, row_ind + nnz_l);
    state.columns.assign(col_ptr, col_ptr + n_lcol + 1);
  });
}

void c_elsi_set_coo(elsi_handle eh, int /*nnz_g*/, int nnz_l, int* row_ind, int* col_ind) {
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

void c_elsi_set_csc_blk(elsi_handle eh, int blk) { States::at(__func__, eh).csc_block = blk; }
void c_elsi_set_output(elsi_handle eh, int output) { States::at(__func__, eh).output = output; }
void c_elsi_set_unit_ovlp(elsi_handle eh, int unit_ovlp) { States::at(__func__, eh).unit_overlap = unit_ovlp != 0; }
void c_elsi_set_zero_def(elsi_handle eh, double zero_def) { States::at(__func__, eh).zero = std::max(zero_def, 0.0); }
void c_elsi_set_illcond_check(elsi_handle eh, int illcond_check) {
  States::at(__func__, eh).checks_overlap = illcond_check != 0;
}
void c_elsi_set_illcond_tol(elsi_handle eh, double illcond_tol) {
  States::at(__func__, eh).least_overlap = illcond_tol;
}
void c_elsi_set_spin_degeneracy(elsi_handle eh, double spin_degeneracy) {
  States::at(__func__, eh).degeneracy = spin_degeneracy;
}
void c_elsi_set_pexsi_temp(elsi_handle eh, double temp) { States::at(__func__, eh).pexsi_temperature = temp; }
void c_elsi_set_mu_broaden_scheme(elsi_handle eh, int broaden_scheme) {
  States::at(__func__, eh).scheme = static_cast<Scheme>(broaden_scheme);
}
void c_elsi_set_mu_broaden_width(elsi_handle eh, double broaden_width) {
  States::at(__func__, eh).width = broaden_width;
}
void c_elsi_set_mu_mp_order(elsi_handle eh, int mp_order) { States::at(__func__, eh).order = mp_order; }
void c_elsi_set_sing_check(elsi_handle eh, int illcond_check) { c_elsi_set_illcond_check(eh, illcond_check); }
void c_elsi_set_sing_tol(elsi_handle eh, double illcond_tol) { c_elsi_set_illcond_tol(eh, illcond_tol); }
void c_elsi_set_mu_spin_degen(elsi_handle eh, double spin_degeneracy) {
  c_elsi_set_spin_degeneracy(eh, spin_degeneracy);
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_ROUTINES_OF(form, Scalar, is_sparse)                                                      \
  void c_elsi_dm_##form(elsi_handle eh, Scalar* ham, Scalar* ovlp, Scalar* dm, double* ebs) {         \
    density(__func__, eh, is_sparse, ham, ovlp, dm, ebs);                                             \
  }                                                                                                   \
  void c_elsi_get_edm_##form(elsi_handle eh, Scalar* edm) { weighted(__func__, eh, is_sparse, edm); } \
  void c_elsi_ev_##form(elsi_handle eh, Scalar* ham, Scalar* ovlp, double* eval, Scalar* evec) {      \
    eigenvectors(__func__, eh, is_sparse, ham, ovlp, eval, evec);                                     \
  }
// NOLINTEND(bugprone-macro-parentheses)
LDM_ROUTINES_OF(real, double, false)
LDM_ROUTINES_OF(real_sparse, double, true)
LDM_ROUTINES_OF(complex, elsi_complex, false)
LDM_ROUTINES_OF(complex_sparse, elsi_complex, true)

void c_elsi_get_mu(elsi_handle eh, double* mu) {
  with(__func__, eh, [&](const SolverState& state) { *mu = state.last().chemical_potential; });
}
void c_elsi_get_entropy(elsi_handle eh, double* entropy) {
  with(__func__, eh, [&](const SolverState& state) { *entropy = state.last().ts; });
}
void c_elsi_get_pexsi_mu_min(elsi_handle eh, double* mu_min) { c_elsi_get_mu(eh, mu_min); }
void c_elsi_get_pexsi_mu_max(elsi_handle eh, double* mu_max) { c_elsi_get_mu(eh, mu_max); }
/// No direction of the basis is ever left out.
void c_elsi_get_n_illcond(elsi_handle /*eh*/, int* n_illcond) { *n_illcond = 0; }
void c_elsi_get_n_sing(elsi_handle eh, int* n_illcond) { c_elsi_get_n_illcond(eh, n_illcond); }
void c_elsi_get_initialized(elsi_handle eh, int* initialized) { *initialized = States::has(eh) ? 1 : 0; }

/// Of the interface.
void c_elsi_get_version(int* major, int* minor, int* patch) {
  std::tie(*major, *minor, *patch) = std::tuple(LDM_ELSI_VERSION);
}
void c_elsi_get_datestamp(int* datestamp) { *datestamp = LDM_ELSI_DATE; }

}  // extern "C"

}  // namespace ldm::elsi
