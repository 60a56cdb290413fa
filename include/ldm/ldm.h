/* The C interface. It needs MPI, but the host need not include or initialise PETSc.
 * Calls marked collective are made by every rank of the solver's communicator. Use the library from one thread. */
#ifndef LDM_LDM_H
#define LDM_LDM_H

#include <mpi.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* What calls return. A collective call gives every rank the same code, unless that is LDM_ERROR_LOCAL. */
enum {
  LDM_SUCCESS = 0,
  LDM_ERROR_RUNTIME = 1, /* The input is valid but the run cannot finish. */
  LDM_ERROR_INPUT = 2,   /* Bad arguments, options or matrices. */
  LDM_NOT_CONVERGED = 3, /* The results can be read, but miss the tolerance. */
  LDM_INTERRUPTED = 4,   /* Likewise, because the monitor stopped the solve. */
  LDM_ERROR_LOCAL = 5    /* This rank failed alone, while others may be waiting for it: call MPI_Abort. */
};

/* For ldm_select_sector: the problem as a whole. */
enum { LDM_ALL_SECTORS = -1 };

typedef struct ldm_solver ldm_solver;

/* One rank's consecutive rows of a square matrix, both triangles. The ranks' blocks follow each other in rank order.
 * Row i has the entries from offsets[i] - base up to, but without, offsets[i + 1] - base.
 * In the calls with "complex" in their names, each entry of values is two doubles, as in an array of double complex. */
typedef struct ldm_csr {
  int64_t rows;           /* May be 0, and then the arrays may be null. */
  int64_t entries;        /* The length of columns and values. */
  int64_t base;           /* 0 or 1: what offsets and columns count from. */
  const int64_t* offsets; /* rows + 1 of them, starting at base. */
  const int64_t* columns; /* Global, in any order, each at most once in a row. */
  const double* values;
} ldm_csr;

/* PETSc's Mat is a pointer to this. */
struct _p_Mat;

/* Called on every rank after each iteration. If it returns non-zero on any rank, the solve stops. */
typedef int (*ldm_monitor)(int iteration, double residual, double objective, void* context);

/* The version of the library, such as "1.2.3". */
const char* ldm_version(void);

/* Why the last call that returns a code failed; after a successful solve, its warnings, one a line. Otherwise empty. */
const char* ldm_message(void);

/* Collective. If PETSc is not running, it is started privately, and stopped when the last solver is destroyed. */
int ldm_create(MPI_Comm comm, ldm_solver** solver);
/* The same, for a communicator's Fortran handle. */
int ldm_create_fortran(MPI_Fint comm, ldm_solver** solver);
/* Collective, before MPI or a host's PETSc is finalised. Sets *solver to null; a null *solver is left alone. */
int ldm_destroy(ldm_solver** solver);

/* Options by name: "occupied", "beta", "eta", "tol" and so on. Every rank must set the same values before a solve.
 * Infinity unsets "occupied" and those that are optional, such as "chemical_potential". */
int ldm_set_number(ldm_solver* solver, const char* name, double value);
/* "method", "matrix_function", "smearing" and "units". */
int ldm_set_choice(ldm_solver* solver, const char* name, const char* value);
/* A null monitor removes the present one. */
int ldm_set_monitor(ldm_solver* solver, ldm_monitor monitor, void* context);

/* Collective. Null means an orthogonal basis. Arrays are copied; of a Mat, a reference is kept. */
int ldm_set_overlap_csr(ldm_solver* solver, const ldm_csr* overlap);
int ldm_set_overlap_complex_csr(ldm_solver* solver, const ldm_csr* overlap);
int ldm_set_overlap_mat(ldm_solver* solver, struct _p_Mat* overlap);

/* Collective. Every rank gives each atom's count of consecutive orbitals. The penalty is then on the blocks between
 * atoms. No atoms bring back the penalty on entries. */
int ldm_set_atoms(ldm_solver* solver, int64_t atoms, const int64_t* orbitals);

/* Collective. The nonzeros of a real matrix with a row for each orbital, their mirror images and the diagonal are the
 * entries that P may have, in the Loewdin basis. Null allows all. */
int ldm_set_support_csr(ldm_solver* solver, const ldm_csr* support);
int ldm_set_support_mat(ldm_solver* solver, struct _p_Mat* support);

/* Collective. Each solve starts from the one before, and ends the life of its results.
 * If any matrix of a solve is complex, so are its results. */
int ldm_solve_csr(ldm_solver* solver, const ldm_csr* hamiltonian);
int ldm_solve_complex_csr(ldm_solver* solver, const ldm_csr* hamiltonian);
int ldm_solve_mat(ldm_solver* solver, struct _p_Mat* hamiltonian);

/* Collective. Adds a spin or a k-point to the list for ldm_solve_sectors. A null overlap means the solver's own. */
int ldm_add_sector_csr(ldm_solver* solver, double weight, const ldm_csr* hamiltonian, const ldm_csr* overlap);
int ldm_add_sector_complex_csr(ldm_solver* solver, double weight, const ldm_csr* hamiltonian, const ldm_csr* overlap);
int ldm_add_sector_mat(ldm_solver* solver, double weight, struct _p_Mat* hamiltonian, struct _p_Mat* overlap);
/* Collective. The sectors share one chemical potential, and the sum of weight times tr(PS) is "occupied".
 * Every solve empties the list, even one that fails. */
int ldm_solve_sectors(ldm_solver* solver);
/* Makes the calls below read one sector, counted from 0 and without its weight. After a solve they read
 * LDM_ALL_SECTORS, whose numbers and populations are weighted sums. */
int ldm_select_sector(ldm_solver* solver, int64_t sector);

/* A number of the last solve, by name: "band_energy", "chemical_potential" and so on. */
int ldm_get_number(ldm_solver* solver, const char* name, double* value);
/* "matrix_function": the one that ran last, "polynomial", "dense" or "poles". The text lasts for good. */
int ldm_get_choice(ldm_solver* solver, const char* name, const char** value);

/* A matrix of the last solve, by name: "density", "orthogonal" or "energy_density". It has the rows of H.
 * The solver owns the arrays, whose columns ascend, and the Mat. They last until the next solve or ldm_destroy. */
int ldm_get_csr(ldm_solver* solver, const char* name, int64_t base, ldm_csr* matrix);
int ldm_get_complex_csr(ldm_solver* solver, const char* name, int64_t base, ldm_csr* matrix);
int ldm_get_mat(ldm_solver* solver, const char* name, struct _p_Mat** matrix);
/* The same matrix at the places that `pattern` lists, such as those of H, whose values are not read.
 * `values` has room for pattern->entries numbers, real or complex. */
int ldm_get_on_pattern(ldm_solver* solver, const char* name, const ldm_csr* pattern, double* values);
int ldm_get_complex_on_pattern(ldm_solver* solver, const char* name, const ldm_csr* pattern, double* values);

/* The diagonal of PS on this rank's rows, of which there must be `rows`. */
int ldm_get_populations(ldm_solver* solver, int64_t rows, double* populations);
/* Its sums by atom, for all atoms on every rank. */
int ldm_get_atom_populations(ldm_solver* solver, int64_t atoms, double* populations);
/* Mulliken's magnetic moments, on every rank: `count` numbers, for each atom in turn, or each orbital if there are no
 * atoms. Two spins have one number each, and spinors x, y and z. */
int ldm_get_moments(ldm_solver* solver, int64_t count, double* moments);

/* Collective, after a solve or inside the monitor. This rank's piece of the iterate: `size` bytes for the host to
 * store, with a format number and checksums. The solver owns them, until this call is made again or a solve starts. */
int ldm_get_state(ldm_solver* solver, int64_t* size, const void** piece);
/* Collective, on any number of ranks. Makes the next solve go on from the pieces of one ldm_get_state. Each rank gives
 * none, one, or several end to end, so that each is given once. */
int ldm_set_state(ldm_solver* solver, int64_t size, const void* pieces);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
