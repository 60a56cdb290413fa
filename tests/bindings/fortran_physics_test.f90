! A ring whose hopping -exp(i flux) has the levels -2 cos(k + flux), with an overlap that is a multiple of the identity.
program fortran_physics_test
  use, intrinsic :: ieee_arithmetic
  use, intrinsic :: iso_c_binding
  use mpi
  use fortran_expect
  use ldm
  implicit none
  integer, parameter :: dp = c_double, rows = 4
  real(dp), parameter :: beta = 3, mu = -0.4_dp, flux = 0.3_dp, near = 1e-5_dp
  complex(dp), parameter :: unit = (0, 1)
  type(ldm_solver) :: solver
  integer(c_int64_t) :: offsets(rows + 1), columns(2*rows), s_offsets(rows + 1), s_columns(rows)
  real(dp), allocatable :: k(:)
  integer :: rank, ranks, n, status, i

  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, status)
  n = rows*ranks
  k = [(2*acos(-1.0_dp)*i/n, i=1, n)]
  offsets = [(2*i + 1, i=0, rows)]
  columns = [(modulo(rows*rank + i, n) + 1, modulo(rows*rank + i - 2, n) + 1, i=1, rows)]
  s_offsets = [(i, i=1, rows + 1)]
  s_columns = rows*rank + s_offsets(:rows)

  call test_complex()
  call test_sectors()
  call test_moment()
  call test_state()
  call ldm_destroy(solver, status)
  deallocate (k)
  call MPI_Finalize(status)

contains

  function hopping(phase)
    real(dp), intent(in) :: phase
    complex(dp) :: hopping(2*rows)
    hopping(1::2) = -exp(unit*phase)
    hopping(2::2) = -exp(-unit*phase)
  end function

  function filling(phase, overlap)
    real(dp), intent(in) :: phase, overlap
    real(dp) :: filling(n)
    filling = 1/(1 + exp(beta*(-2*cos(k + phase)/overlap - mu)))
  end function

  !> P from a site to the next.
  complex(dp) function bond(phase, overlap)
    real(dp), intent(in) :: phase, overlap
    bond = sum(filling(phase, overlap)*exp(-unit*k))/(n*overlap)
  end function

  real(dp) function number(name) result(found)
    character(*), intent(in) :: name
    call ldm_get_number(solver, name, found, status)
    call expect(status == LDM_SUCCESS, name)
  end function

  subroutine start()
    call ldm_destroy(solver, status)
    call ldm_create(MPI_COMM_WORLD, solver, status)
    call ldm_set_number(solver, "beta", beta, status)
    call ldm_set_number(solver, "tol", 1d-6, status)
  end subroutine

  subroutine test_complex()
    integer(c_int64_t), allocatable :: p_offsets(:), p_columns(:)
    complex(dp), allocatable :: p(:)
    complex(dp) :: on_h(2*rows)
    real(dp) :: real_values(2*rows), by_atom(2)
    character(:), allocatable :: choice

    call start()
    call ldm_set_number(solver, "occupied", 1d0, status)
    call ldm_set_number(solver, "occupied", ieee_value(mu, ieee_positive_inf), status)
    call ldm_set_number(solver, "chemical_potential", mu, status)
    call ldm_set_number(solver, "want_populations", 1d0, status)
    call ldm_set_choice(solver, "matrix_function", "polynomial", status)
    call ldm_set_atoms(solver, int([1, n - 1], c_int64_t), status)
    call ldm_set_overlap_csr(solver, s_offsets, s_columns, spread((2.0_dp, 0.0_dp), 1, rows), status)
    call ldm_solve_csr(solver, offsets, columns, hopping(flux), status)
    call expect(status == LDM_SUCCESS, "a complex solve")
    call expect(abs(number("beta") - beta) < near, "beta")
    call ldm_get_choice(solver, "matrix_function", choice, status)
    call expect(choice == "polynomial", "the matrix function")

    call ldm_get_on_pattern(solver, "density", offsets, columns, on_h, status)
    call expect(all(abs(on_h(1::2) - bond(flux, 2.0_dp)) < near), "complex P on a pattern")
    call ldm_get_csr(solver, "density", p_offsets, p_columns, p, status)
    call expect(size(p_offsets) == rows + 1, "the rows of complex P")
    call expect(abs(p(findloc(p_columns, columns(1), 1)) - bond(flux, 2.0_dp)) < near, "complex P")
    call ldm_get_on_pattern(solver, "density", offsets, columns, real_values, status)
    call expect(status == LDM_ERROR_INPUT, "complex P in a real array")
    call ldm_get_atom_populations(solver, by_atom, status)
    call expect(all(abs(by_atom/[1, n - 1] - sum(filling(flux, 2.0_dp))/n) < near), "populations by atom")

    ! With only the diagonal allowed, no bond is left.
    call ldm_set_support_csr(solver, s_offsets, s_columns, spread(1.0_dp, 1, rows), status)
    call ldm_set_number(solver, "tol", 1d-2, status)
    call ldm_solve_csr(solver, offsets, columns, hopping(flux), status)
    call expect(status == LDM_SUCCESS, "a solve on a support")
    call expect(abs(number("band_energy")) < near, "the band energy on a support")
    call ldm_set_support_mat(solver, 0_c_intptr_t, status)
    call ldm_set_choice(solver, "matrix_function", "poles", status)
    call ldm_solve_csr(solver, offsets, columns, hopping(flux), status)
    call ldm_get_choice(solver, "evidence", choice, status)
    call expect(choice == "pole bound", "the evidence of poles")
  end subroutine

  subroutine test_sectors()
    real(dp), parameter :: weights(4) = [0.1_dp, 0.2_dp, 0.3_dp, 0.4_dp], phases(4) = [0.0_dp, 0.0_dp, flux, -flux]
    real(dp), parameter :: overlaps(4) = [1, 2, 1, 3]
    complex(dp) :: on_h(2*rows)
    real(dp) :: traces(4)
    integer :: sector

    call start()
    traces = [(sum(filling(phases(sector), overlaps(sector))), sector=1, 4)]
    call ldm_set_number(solver, "occupied", sum(weights*traces), status)
    call ldm_add_sector_csr(solver, weights(1), offsets, columns, real(hopping(phases(1))), status)
    call ldm_add_sector_csr(solver, weights(2), offsets, columns, real(hopping(phases(2))), s_offsets, s_columns, &
                            spread(overlaps(2), 1, rows), status)
    call ldm_add_sector_csr(solver, weights(3), offsets, columns, hopping(phases(3)), status)
    call ldm_add_sector_csr(solver, weights(4), offsets, columns, hopping(phases(4)), s_offsets, s_columns, &
                            spread(cmplx(overlaps(4), kind=dp), 1, rows), status)
    call ldm_solve_sectors(solver, status)
    call expect(status == LDM_SUCCESS, "sectors")
    do sector = 1, 4
      call ldm_select_sector(solver, sector, status)
      call expect(abs(number("trace") - traces(sector)) < n*near, "the trace of a sector")
      call ldm_get_on_pattern(solver, "density", offsets, columns, on_h, status)
      call expect(all(abs(on_h(1::2) - bond(phases(sector), overlaps(sector))) < near), "P of a sector")
    end do
    call ldm_select_sector(solver, LDM_ALL_SECTORS, status)
    call expect(abs(number("chemical_potential") - mu) < near, "the shared chemical potential")
  end subroutine

  !> A flux moves the levels of spin down, whose electrons are counted at another chemical potential.
  subroutine test_moment()
    real(dp) :: up, down, moments(n)

    call start()
    up = sum(filling(0.0_dp, 1.0_dp))
    down = sum(1/(1 + exp(beta*(-2*cos(k + flux) - mu + 0.5_dp))))
    call ldm_set_number(solver, "electrons", up + down, status)
    call ldm_set_number(solver, "moment", up - down, status)
    call ldm_set_number(solver, "want_moments", 1d0, status)
    call ldm_add_sector_csr(solver, 1.0_dp, offsets, columns, hopping(0.0_dp), status)
    call ldm_add_sector_csr(solver, 1.0_dp, offsets, columns, hopping(flux), status)
    call ldm_solve_sectors(solver, status)
    call ldm_get_moments(solver, moments, status)
    call expect(status == LDM_SUCCESS .and. all(abs(moments - (up - down)/n) < near), "moments")
    call ldm_get_moments(solver, moments(2:), status)
    call expect(status == LDM_ERROR_INPUT, "too little room for the moments")
    call ldm_select_sector(solver, 2, status)
    call expect(abs(number("chemical_potential") - mu + 0.5_dp) < near, "the chemical potential of spin down")
  end subroutine

  subroutine solve_localized()
    call ldm_set_number(solver, "occupied", 0.4_dp*n, status)
    call ldm_set_number(solver, "eta", 10d0, status)
    call ldm_solve_csr(solver, offsets, columns, hopping(flux), status)
    call expect(status == LDM_SUCCESS, "a localized solve")
  end subroutine

  subroutine test_state()
    integer(c_int8_t), allocatable :: piece(:)
    real(dp) :: objective, iterations

    call start()
    call solve_localized()
    objective = number("objective")
    iterations = number("iterations")
    call ldm_get_state(solver, piece, status)
    call start()
    call ldm_set_state(solver, piece(:size(piece) - 1), status)
    call expect(status == LDM_ERROR_INPUT .and. index(ldm_message(), "cut short") > 0, "a damaged state")
    call ldm_set_state(solver, piece, status)
    call solve_localized()
    call expect(number("iterations") < iterations/2, "the iterations after a restored state")
    call expect(abs(number("objective")/objective - 1) < near, "the objective after a restored state")
  end subroutine

end program
