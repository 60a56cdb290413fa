/* A host that knows only ELSI, with dense matrices on a BLACS grid. They are those of a ring, whose states are plane
 * waves. With an argument it makes the mistake of that name. */
#include <elsi.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int Csys2blacs_handle(MPI_Comm comm);
void Cblacs_gridinit(int* context, const char* order, int rows, int columns);

enum {
  n = 22,
  block = 3,
  filled = 7,
  elpa = 1,
  pexsi = 3,
  ntpoly = 6,
  multi_proc = 1,
  blacs_dense = 0,
  paxton = 2,
  cubic = 3,
  cold = 4
};
static const double bond = 0.2;
static int rank;
static int ranks;
static int own_rows;
static int row_of[n];

static void expect(int condition, const char* what) {
  if (condition) return;
  printf("failed: %s\n", what);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static double wave_number(int k) { return 2 * acos(-1) * k / n; }
static double norm_of(int k) { return 1 + 2 * bond * cos(wave_number(k)); }
static double level_of(int k) { return -2 * cos(wave_number(k)) / norm_of(k); }

static void fill(double* a, double diagonal, double beside) {
  for (int e = 0; e < own_rows * n; ++e) {
    const int apart = (row_of[e % own_rows] - e / own_rows + n) % n;
    a[e] = apart == 0 ? diagonal : apart == 1 || apart == n - 1 ? beside : 0;
  }
}

static elsi_handle start(int solver, int context) {
  elsi_handle eh = NULL;
  c_elsi_init(&eh, solver, multi_proc, blacs_dense, n, 2 * filled, n);
  c_elsi_set_mpi(eh, MPI_Comm_c2f(MPI_COMM_WORLD));
  c_elsi_set_blacs(eh, context, block);
  return eh;
}

/* The whole of P and W: a host's forces need them where H and S happen to vanish, too. */
static void check_density(int solver, int context, double* h, double* s) {
  double p[n * n];
  double w[n * n];
  double energy = 0;
  elsi_handle eh = start(solver, context);
  c_elsi_set_mu_broaden_width(eh, 1); /* Neither NTPoly nor PEXSI heeds it. */
  c_elsi_dm_real(eh, h, s, p, &energy);
  c_elsi_get_edm_real(eh, w);
  for (int k = -filled / 2; k <= filled / 2; ++k) {
    energy -= 2 * level_of(k);
    for (int e = 0; e < own_rows * n; ++e) {
      const int apart = row_of[e % own_rows] - e / own_rows;
      const double term = 2 * cos(wave_number(k) * apart) / (n * norm_of(k));
      p[e] -= term;
      w[e] -= term * level_of(k);
    }
  }
  expect(fabs(energy) < 1e-7, "the energy");
  for (int e = 0; e < own_rows * n; ++e) expect(fabs(p[e]) + fabs(w[e]) < 1e-7, "P and W");
  int is_live = 1;
  c_elsi_finalize(eh);
  c_elsi_get_initialized(eh, &is_live);
  expect(!is_live, "the handle has ended");
}

/* Each rank has one spin, whose levels lie wholly above or below the other's. A lone rank is a host with spinors, which
 * declares two spins and has only the first. */
static double energy_of_spins(double electrons, double* own_electrons) {
  double h[n * n];
  double s[n * n];
  double p[n * n];
  double energy = 0;
  int context = Csys2blacs_handle(MPI_COMM_SELF);
  Cblacs_gridinit(&context, "R", 1, 1);
  for (own_rows = 0; own_rows < n; ++own_rows) row_of[own_rows] = own_rows;
  fill(h, 10 * rank, 10 * rank * bond - 1);
  fill(s, 1, bond);
  elsi_handle eh = NULL;
  c_elsi_init(&eh, ntpoly, multi_proc, blacs_dense, n, electrons, n);
  c_elsi_set_mpi(eh, MPI_Comm_c2f(MPI_COMM_SELF));
  c_elsi_set_mpi_global(eh, MPI_Comm_c2f(MPI_COMM_WORLD));
  c_elsi_set_blacs(eh, context, block);
  c_elsi_set_spin(eh, 2, rank + 1);
  c_elsi_dm_real(eh, h, s, p, &energy);
  c_elsi_finalize(eh);
  *own_electrons = 0;
  for (int e = 0; e < n * n; ++e) *own_electrons += p[e] * s[e];
  return energy;
}

static void check_spins(void) {
  double own = 0;
  double energy = energy_of_spins(2 * filled, &own);
  for (int k = -filled / 2; k <= filled / 2; ++k) energy -= ranks * level_of(k) + 10 * (ranks - 1);
  expect(fabs(own - filled) < 1e-7 && fabs(energy) < 1e-6, "NTPoly gives each spin half of the electrons");
  if (ranks == 1) return;
  energy_of_spins(filled, &own);
  expect(fabs(own - (rank == 0 ? filled : 0)) < 1e-7, "an odd count is not rounded");
}

/* As DFTB+ gives them: two spins are declared, and all ranks have the first. NTPoly is given twice the electrons. */
static void check_spinors(int solver, int context, const double* h, const double* s) {
  elsi_complex matrices[3][n * n];
  double energy = 0;
  for (int e = 0; e < own_rows * n; ++e) matrices[0][e] = h[e];
  for (int e = 0; e < own_rows * n; ++e) matrices[1][e] = s[e];
  elsi_handle eh = NULL;
  /* The last electron is shared by two states. */
  c_elsi_init(&eh, solver, multi_proc, blacs_dense, n, (solver == ntpoly ? 2 : 1) * (filled + 1), n);
  c_elsi_set_mpi(eh, MPI_Comm_c2f(MPI_COMM_WORLD));
  c_elsi_set_mpi_global(eh, MPI_Comm_c2f(MPI_COMM_WORLD));
  c_elsi_set_blacs(eh, context, block);
  c_elsi_set_spin(eh, 2, 1);
  c_elsi_dm_complex(eh, matrices[0], matrices[1], matrices[2], &energy);
  c_elsi_finalize(eh);
  for (int k = -filled / 2 - 1; k <= filled / 2 + 1; ++k) {
    const double share = abs(k) > filled / 2 ? 0.5 : 1;
    energy -= share * level_of(k);
    for (int e = 0; e < own_rows * n; ++e) {
      const int apart = row_of[e % own_rows] - e / own_rows;
      matrices[2][e] -= share * cos(wave_number(k) * apart) / (n * norm_of(k));
    }
  }
  expect(fabs(energy) < 1e-7, "the energy of spinors");
  for (int e = 0; e < own_rows * n; ++e) expect(cabs(matrices[2][e]) < 1e-7, "the whole P of spinors");
}

static void smear_twice(int scheme, int context, double* h, double* s) {
  for (int geometry = 0; geometry < 2; ++geometry) {
    double p[n * n];
    double energy = 0;
    elsi_handle eh = start(elpa, context);
    c_elsi_set_mu_broaden_scheme(eh, scheme);
    c_elsi_dm_real(eh, h, s, p, &energy);
    c_elsi_finalize(eh);
  }
}

static void check_eigenvectors(int context, double* h, double* s) {
  double values[n];
  double own[n * n];
  double c[n][n] = {{0}};
  elsi_handle eh = start(elpa, context);
  c_elsi_ev_real(eh, h, s, values, own);
  c_elsi_finalize(eh);
  for (int e = 0; e < own_rows * n; ++e) c[e / own_rows][row_of[e % own_rows]] = own[e];
  MPI_Allreduce(MPI_IN_PLACE, c, n * n, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  for (int j = 0; j < n; ++j) {
    expect(fabs(values[j] - level_of((j + 1) / 2)) < 1e-12, "the levels");
    double norm = 0;
    for (int i = 0; i < n; ++i) {
      const double beside = c[j][(i + 1) % n] + c[j][(i + n - 1) % n];
      expect(fabs(beside + values[j] * (c[j][i] + bond * beside)) < 1e-12, "H c = e S c");
      norm += c[j][i] * (c[j][i] + bond * beside);
    }
    expect(fabs(norm - 1) < 1e-12, "c S c = 1");
  }
}

static void check_file(int context, double* h) {
  const char* names[] = {"c_host.1.csc", "c_host.2.csc", "c_host.3.csc"};
  const char* name = names[(ranks - 1) % 3];
  double copy[n * n];
  double electrons = 0;
  int sizes[3];
  elsi_rw_handle rwh = NULL;
  c_elsi_init_rw(&rwh, 1, multi_proc, n, 2 * filled);
  c_elsi_set_rw_mpi(rwh, MPI_Comm_c2f(MPI_COMM_WORLD));
  c_elsi_set_rw_blacs(rwh, context, block);
  c_elsi_write_mat_real(rwh, name, h);
  c_elsi_read_mat_dim(rwh, name, &electrons, sizes, sizes + 1, sizes + 2);
  expect(electrons == 2 * filled && sizes[0] == n && sizes[1] == own_rows && sizes[2] == n, "the header");
  c_elsi_read_mat_real(rwh, name, copy);
  c_elsi_finalize_rw(rwh);
  for (int e = 0; e < own_rows * n; ++e) expect(copy[e] == h[e], "the entries");
}

static void make_mistake(const char* mistake, int context, double* h, double* s) {
  double p[n * n];
  double values[n];
  elsi_handle eh = start(elpa, context);
  if (strcmp(mistake, "cubic") == 0) c_elsi_set_mu_broaden_scheme(eh, cubic);
  if (strcmp(mistake, "frozen") == 0 && rank == ranks - 1) c_elsi_set_n_frozen(eh, 1);
  if (strcmp(mistake, "widths") == 0) c_elsi_set_mu_broaden_width(eh, 0.1 + rank);
  if (strcmp(mistake, "levels") == 0) c_elsi_get_eval(eh, values);
  if (strcmp(mistake, "crowded") == 0) c_elsi_compute_mu_and_occ(eh, 3, 1, 1, 1, (double[]){1}, h, p, values);
  if (strcmp(mistake, "ended") == 0) c_elsi_finalize(eh);
  if (strcmp(mistake, "spins") == 0) {
    c_elsi_set_mpi_global(eh, MPI_Comm_c2f(MPI_COMM_WORLD));
    c_elsi_set_spin(eh, 2, 1);
  }
  if (strcmp(mistake, "singular") == 0) {
    fill(s, 1, 0.499999);
    c_elsi_ev_real(eh, h, s, values, p);
  }
  c_elsi_dm_real(eh, h, s, p, values);
}

int main(int argc, char** argv) {
  double h[n * n];
  double s[n * n];
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  int context = Csys2blacs_handle(MPI_COMM_WORLD);
  Cblacs_gridinit(&context, "R", ranks, 1);
  for (int i = 0; i < n; ++i) {
    if (i / block % ranks == rank) row_of[own_rows++] = i;
  }
  fill(h, 0, -1);
  fill(s, 1, bond);
  if (argc > 1) {
    make_mistake(argv[1], context, h, s);
  } else {
    check_density(ntpoly, context, h, s);
    check_density(pexsi, context, h, s);
    check_eigenvectors(context, h, s);
    check_file(context, h);
    check_spinors(pexsi, context, h, s);
    check_spinors(ntpoly, context, h, s);
    smear_twice(cold, context, h, s);
    smear_twice(paxton, context, h, s);
    if (ranks <= 2) check_spins();
  }
  MPI_Finalize();
  return EXIT_SUCCESS;
}
