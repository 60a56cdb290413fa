! A host that knows only ELSI, with sparse matrices. They are those of a ring with a flux, whose states are plane waves.
program fortran_host
  use, intrinsic :: ieee_exceptions
  use elsi
  use elsi_mpi
  use elsi_precision, only: dp => r8, i8
  implicit none
  integer, parameter :: n = 30, elpa = 1, pexsi = 3, multi_proc = 1, pexsi_csc = 1, siesta_csc = 2, generic_coo = 3
  real(dp), parameter :: pi = acos(-1.0_dp), width = 0.05_dp, electrons = 21.5_dp
  integer :: rank, ranks, status, enabled, arpack_settings(24)
  common /debug/ arpack_settings  ! DFTB+ has this block of ARPACK's, which must not hinder the link.
  logical :: halts
  external :: elsi_get_pexsi_enabled

  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, status)
  call ieee_set_halting_mode(ieee_usual, .true.)
  call elsi_get_pexsi_enabled(enabled)
  call expect(enabled == 1, "PEXSI is offered")
  call check(elpa, siesta_csc, 1, 1)
  call check(pexsi, pexsi_csc, 1, 1)
  call check(elpa, generic_coo, 1, 1)
  call check(pexsi, siesta_csc, 1, ranks)
  if (ranks == 2) call check(elpa, pexsi_csc, 2, 1)
  call check_occupations()
  call ieee_get_halting_mode(ieee_divide_by_zero, halts)
  call expect(halts, "the traps are as they were")
  call ieee_set_halting_mode(ieee_usual, .false.)
  call MPI_Finalize(status)

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print "(2a)", "failed: ", what
    error stop 1
  end subroutine

  subroutine check(solver, layout, spins, points)
    integer, intent(in) :: solver, layout, spins, points
    type(elsi_handle) :: eh
    integer :: group, member, members, sector, step, i, j, e
    integer, allocatable :: own(:), rows(:), columns(:), starts(:)
    complex(dp), allocatable :: phases(:), h(:), s(:), p(:), w(:), waves(:)
    real(dp) :: flux, weight, bond, energy, mu, ts, factor, sums(3), k(n), norms(n), levels(n), f(n), entropies(n)
    real(dp) :: lowest(n), filled(n)

    members = ranks/(spins*points)
    sector = (ranks - 1 - rank)/members  ! Groups need not be in order.
    member = mod(ranks - 1 - rank, members)
    call MPI_Comm_split(MPI_COMM_WORLD, sector, member, group, status)
    own = pack([(j, j=1, n)], [(merge(mod(j/4, members), j*members/n, layout /= pexsi_csc) == member, j=0, n - 1)])
    columns = [((own(j), i=1, 3), j=1, size(own))]
    rows = [((modulo(own(j) - 1 + i, n) + 1, i=1, -1, -1), j=1, size(own))]
    starts = [(1 + 3*j, j=0, size(own))]
    flux = 0.3_dp + 0.2_dp*sector
    phases = [((exp(cmplx(0, -i*flux, dp)), i=1, -1, -1), j=1, size(own))]
    weight = merge(2.0_dp*(sector + 1)/(points*(points + 1)), 1.0_dp, points > 1)
    factor = 2.0_dp/spins
    allocate (p, w, mold=phases)

    call elsi_init(eh, solver, multi_proc, layout, n, electrons, n - 1)
    call elsi_set_mpi(eh, group)
    call elsi_set_mpi_global(eh, MPI_COMM_WORLD)
    call elsi_set_spin(eh, spins, sector/points + 1)
    call elsi_set_kpoint(eh, points, mod(sector, points) + 1, weight)
    call elsi_set_csc_blk(eh, blk=4)
    call elsi_set_pexsi_n_pole(eh, 5)
    call elsi_set_build_dm_method(eh, 0)
    ! Each solver heeds only its own width, and ELPA's smearing is Gaussian.
    call elsi_set_mu_broaden_width(eh, merge(width, 1.0_dp, solver == elpa))
    call elsi_set_pexsi_temp(eh, merge(width, 1.0_dp, solver == pexsi))
    do step = 1, 3
      bond = merge(0.2_dp, 0.1_dp, step == 3)
      if (step == 3) call elsi_reinit(eh)
      if (layout == generic_coo .and. step == 1) call elsi_set_coo(eh, 3*n, size(rows), rows, columns)
      if (layout == generic_coo .and. step == 3) call elsi_set_coo(eh, 3_i8*n, size(rows, kind=i8), rows, columns)
      if (layout /= generic_coo .and. step < 3) call elsi_set_csc(eh, 3*n, size(rows), size(own), rows, starts)
      if (layout /= generic_coo .and. step == 3) &
        call elsi_set_csc(eh, 3_i8*n, size(rows, kind=i8), size(own), rows, int(starts, i8))
      h = merge(0.0_dp, -1.0_dp*step, rows == columns)*phases
      s = merge(1.0_dp, bond, rows == columns)*phases
      if (step == 2) s = 0  ! It is read once for a geometry.
      call elsi_dm_complex_sparse(eh, h, s, p, energy)
      call elsi_get_edm_complex_sparse(eh, w)
      call elsi_get_mu(eh, mu)
      call elsi_get_entropy(eh, ts)

      k = [(2*pi*j/n, j=1, n)]
      norms = 1 + 2*bond*cos(k + flux)
      levels = -2*step*cos(k + flux)/norms
      associate (x => max(-25.0_dp, min(25.0_dp, (levels - mu)/width)))
        f = merge(erfc(x)/2, 1/(1 + exp(x)), solver == elpa)
        entropies = merge(exp(-x**2)/(2*sqrt(pi)), log(1 + exp(-x)) + x/(1 + exp(x)), solver == elpa)
      end associate
      sums = factor*weight/members*[sum(f), sum(f*levels), width*sum(entropies)]
      call MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD, status)
      call expect(all(abs(sums - [electrons, energy, ts]) < 1e-6_dp), "the electrons, the energy and TS")
      do e = 1, size(rows)
        waves = factor*f*exp(cmplx(0, k*(rows(e) - columns(e)), dp))/(n*norms)
        call expect(abs(p(e) - sum(waves)) < 1e-7_dp .and. abs(w(e) - sum(waves*levels)) < 1e-7_dp, "P and W")
      end do

      lowest(n) = -7  ! There is room for n_state.
      call elsi_get_eval(eh, lowest)
      call elsi_get_occ(eh, filled)
      call expect(lowest(n) == -7, "no level beyond n_state")
      do j = 1, n - 1
        i = minloc(levels, 1)
        call expect(abs(lowest(j) - levels(i)) + abs(filled(j) - factor*f(i)) < 1e-10_dp, "levels and occupations")
        levels(i) = huge(mu)
      end do
    end do
    call elsi_finalize(eh)
    if (layout == pexsi_csc .and. spins == 1) call check_file(rows, starts, h)
    call MPI_Comm_free(group, status)
  end subroutine

  ! Two spins at two k-points, in no order. The levels are symmetric about 1, so half filling puts mu there.
  subroutine check_occupations()
    real(dp), parameter :: depths(3, 2, 2) = reshape([1, -9, 2, 9, -2, -1, 0, 3, -4, 4, 0, -3]*width, [3, 2, 2])
    type(elsi_handle) :: eh
    real(dp) :: filled(3, 2, 2), mu

    call elsi_init(eh, pexsi, multi_proc, pexsi_csc, n, electrons, n)
    call elsi_set_mu_broaden_width(eh, width)
    call elsi_compute_mu_and_occ(eh, 3.0_dp, 3, 2, 2, [0.25_dp, 0.75_dp], 1 - depths, filled, mu)
    call expect(abs(mu - 1) < 1e-12_dp .and. all(abs(filled - erfc(-depths/width)/2) < 1e-10_dp), "half filling")
    call elsi_compute_mu_and_occ(eh, 2.2_dp, 6, 1, 2, [0.25_dp, 0.75_dp], 1 - depths, filled, mu)
    call expect(abs(sum(filled(:, :, 1))/4 + 3*sum(filled(:, :, 2))/4 - 2.2_dp) < 1e-10_dp .and. &
                all(abs(filled - erfc((1 - depths - mu)/width)) < 1e-10_dp), "weights and the spin factor")
    call elsi_finalize(eh)
  end subroutine

  subroutine check_file(rows, starts, h)
    integer :: rows(:), starts(:)
    complex(dp) :: h(:)
    type(elsi_rw_handle) :: rwh
    character(40) :: name
    integer :: order, entries, own_entries, own_columns, words(8), j, read_rows(size(rows)), read_starts(size(starts))
    complex(dp) :: values(size(h))
    integer(i8) :: wide_entries, wide_own_entries, wide_starts(size(starts))
    real(dp) :: rounded

    write (name, "(a, i0, a)") "fortran_host.", ranks, ".csc"
    call elsi_init_rw(rwh, 1, multi_proc, n, 21.7_dp)
    call elsi_set_rw_mpi(rwh, MPI_COMM_WORLD)
    call elsi_set_rw_csc(rwh, 3*n, size(rows), size(starts) - 1)
    call elsi_set_rw_header(rwh, [(j, j=1, 8)])
    call elsi_write_mat_complex_sparse(rwh, name, rows, starts, h)
    call elsi_finalize_rw(rwh)

    call elsi_init_rw(rwh, 0, multi_proc, 0, 0.0_dp)
    call elsi_set_rw_mpi(rwh, MPI_COMM_WORLD)
    call elsi_read_mat_dim_sparse(rwh, name, rounded, order, entries, own_entries, own_columns)
    call elsi_get_rw_header(rwh, words)
    call expect(all([nint(10*rounded), order, entries, own_entries, own_columns + 1, words] == &
                    [220, n, 3*n, size(rows), size(starts), (j, j=1, 8)]), "the header")
    call elsi_read_mat_complex_sparse(rwh, name, read_rows, read_starts, values)

    ! What is checked has been written and read again, with 64-bit counts.
    call elsi_set_rw_csc(rwh, 3_i8*n, size(rows, kind=i8), own_columns)
    call elsi_write_mat_complex_sparse(rwh, name, read_rows, int(read_starts, i8), values)
    values = 0
    call elsi_read_mat_dim_sparse(rwh, name, rounded, order, wide_entries, wide_own_entries, own_columns)
    call elsi_read_mat_complex_sparse(rwh, name, read_rows, wide_starts, values)
    call expect(wide_entries == entries .and. wide_own_entries == own_entries .and. all(wide_starts == starts), "64 bits")
    call elsi_finalize_rw(rwh)
    call expect(all(read_starts == starts), "the columns")
    do j = 0, size(h) - 3, 3
      call expect(abs(sum(values(j + 1:j + 3)*read_rows(j + 1:j + 3) - h(j + 1:j + 3)*rows(j + 1:j + 3))) < 1e-12_dp, &
                  "the entries")
    end do
  end subroutine

end program
