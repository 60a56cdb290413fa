! A host that traps as -ffpe-trap=invalid,zero,overflow does, flushes to zero and has its own handler of SIGFPE.
module trapping_host
  use, intrinsic :: ieee_arithmetic
  use, intrinsic :: iso_c_binding
  use fortran_expect
  implicit none

  integer(c_int), parameter :: sigfpe = 8
  logical :: traps = .false., flushes = .false.
  integer :: monitored = 0

  interface
    type(c_funptr) function c_signal(number, handler) bind(c, name="signal")
      import
      integer(c_int), value :: number
      type(c_funptr), value :: handler
    end function
  end interface

contains

  subroutine on_trap(number) bind(c)
    integer(c_int), value :: number
    print *, "failed: the host got signal", number
    error stop 1
  end subroutine

  subroutine expect_own_settings(when)
    character(*), intent(in) :: when
    logical :: halts(size(ieee_usual)), gradual
    call ieee_get_halting_mode(ieee_usual, halts)
    call expect(all(halts .eqv. traps), "traps "//when)
    if (flushes) then
      call ieee_get_underflow_mode(gradual)
      call expect(.not. gradual, "flush to zero "//when)
    end if
    call expect(c_associated(c_signal(sigfpe, c_funloc(on_trap)), c_funloc(on_trap)), "the handler "//when)
  end subroutine

  integer(c_int) function monitor(iteration, residual, objective, context) bind(c)
    integer(c_int), value :: iteration
    real(c_double), value :: residual, objective
    type(c_ptr), value :: context
    call expect_own_settings("in the monitor")
    monitored = monitored + 1
    monitor = 0
  end function

end module

program fortran_trapping_test
  use mpi
  use ldm
  use trapping_host
  implicit none
  ! Dimers with levels -1 and 1, where exp(beta) overflows.
  integer, parameter :: rows = 16
  character(*), parameter :: functions(2) = [character(10) :: "dense", "polynomial"]
  type(ldm_solver) :: solver
  type(c_funptr) :: former
  integer(c_int64_t) :: offsets(rows + 1), columns(rows)
  real(c_double) :: h(rows), energy
  logical :: raised(size(ieee_usual))
  integer :: rank, ranks, status, i, path

  ! Traps come on after MPI starts, since some MPI libraries cannot start with them.
  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, status)
  call ieee_set_flag(ieee_all, .false.)
  traps = ieee_support_halting(ieee_overflow)
  flushes = ieee_support_underflow_control(energy)
  if (traps) call ieee_set_halting_mode(ieee_usual, .true.)
  if (flushes) call ieee_set_underflow_mode(.false.)
  former = c_signal(sigfpe, c_funloc(on_trap))

  offsets = [(i, i=1, rows + 1)]
  columns = rows*rank + [(i + 1, i, i=1, rows, 2)]
  h = -1
  call ldm_create(MPI_COMM_WORLD, solver, status)
  call expect_own_settings("after ldm_create")
  call ldm_set_number(solver, "occupied", 0.5d0*rows*ranks, status)
  call ldm_set_number(solver, "beta", 1000d0, status)
  call ldm_set_number(solver, "threads", 2d0, status)
  call ldm_set_monitor(solver, monitor, c_null_ptr, status)
  do i = 1, 2
    if (i == 2) call ldm_set_number(solver, "eta", 100d0, status)
    do path = 1, size(functions)
      call ldm_set_choice(solver, "matrix_function", functions(path), status)
      call ldm_solve_csr(solver, offsets, columns, h, status)
      call expect(status == LDM_SUCCESS, "a solve by "//functions(path))
      call ldm_get_number(solver, "band_energy", energy, status)
      call expect(abs(energy/(rows*ranks) + 0.5) < 1e-3, "the energy by "//functions(path))
      call expect_own_settings("after a solve")
    end do
  end do
  call expect(monitored > 0, "calls of the monitor")
  call ldm_destroy(solver, status)
  call expect_own_settings("after ldm_destroy")
  call ieee_get_flag(ieee_usual, raised)
  call expect(.not. any(raised), "the flags")

  if (traps) call ieee_set_halting_mode(ieee_usual, .false.)
  call MPI_Finalize(status)
end program
