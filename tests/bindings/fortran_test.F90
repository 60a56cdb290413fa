! Calls the procedures for one real matrix on separate dimers with hopping -1, one a rank. Each block of P is then 1/2, or
! 1 / (2 + 2 s) with an overlap s within the dimer.
module fortran_checks
  use, intrinsic :: iso_c_binding
  use fortran_expect
  use ldm
  implicit none

contains

  integer(c_int) function stop_at_once(iteration, residual, objective, context) bind(c)
    integer(c_int), value :: iteration
    real(c_double), value :: residual, objective
    type(c_ptr), value :: context
    real(c_double), pointer :: seen(:)
    call c_f_pointer(context, seen, [3])
    seen = [real(iteration, c_double), residual, objective]
    stop_at_once = 1
  end function

  subroutine test_arrays(comm, rank, ranks)
    integer, intent(in) :: comm, rank, ranks
    type(ldm_solver) :: solver
    integer(c_int64_t) :: offsets(3), columns(4)
    integer(c_int64_t), allocatable :: p_offsets(:), p_columns(:)
    real(c_double), parameter :: h(4) = [-1, 0, 0, -1], s(4) = [0.25d0, 1d0, 1d0, 0.25d0]
    real(c_double), allocatable :: p(:)
    real(c_double) :: energy, populations(2), strided(8)
    real(c_double), target :: seen(3)
    character(20) :: padded_name = "occupied"
    integer :: status

    offsets = [1, 3, 5]
    columns = 2*rank + [2, 1, 2, 1]
    call ldm_create(comm, solver, status)
    call expect(status == LDM_SUCCESS, "create")
    call ldm_set_number(solver, padded_name, 1d0*ranks, status)
    call ldm_set_number(solver, "want_populations", 1d0, status)
    call ldm_set_choice(solver, "matrix_function", "polynomial", status)
    call expect(status == LDM_SUCCESS .and. ldm_message() == "", "a choice")
    call ldm_set_number(solver, "pressure", 1d0, status)
    call expect(status == LDM_ERROR_INPUT .and. index(ldm_message(), "'pressure'") == 1, "an unknown option")

    call ldm_solve_csr(solver, offsets, columns, h(:merge(3, 4, rank == ranks - 1)), status)
    call expect(status == LDM_ERROR_INPUT .and. index(ldm_message(), "arrays hold 3") > 0, "a short array")

    call ldm_set_overlap_csr(solver, offsets, columns, s, status)
    call ldm_solve_csr(solver, offsets, columns, h, status)
    call expect(status == LDM_SUCCESS, "solve")
    call ldm_get_number(solver, "band_energy", energy, status)
    call expect(abs(energy/ranks + 0.8) < 1e-4, "band energy")
    call ldm_get_populations(solver, populations, status)
    call expect(all(abs(populations - 0.5) < 1e-4), "populations")
    strided = 7
    call ldm_get_on_pattern(solver, "density", offsets, columns, strided(::2), status)
    call expect(all(abs(strided(::2) - 0.4) < 1e-4) .and. all(strided(2::2) > 6), "P on a pattern")
    call ldm_get_csr(solver, "density", p_offsets, p_columns, p, status)
    call expect(size(p_offsets) == 3 .and. p_offsets(1) == 1 .and. p_offsets(3) == size(p) + 1, "offsets of P")
    call expect(all(abs(p - merge(0.4, 0.0, (p_columns - 1)/2 == rank)) < 1e-4) .and. sum(p) > 1.59, "entries of P")

    seen = -1
    call ldm_set_overlap_mat(solver, 0_c_intptr_t, status)
    call ldm_set_number(solver, "eta", 10d0, status)
    call ldm_set_number(solver, "beta", 1d0, status)
    call ldm_set_monitor(solver, stop_at_once, c_loc(seen), status)
    call ldm_solve_csr(solver, offsets, columns, h, status)
    call expect(status == LDM_INTERRUPTED .and. nint(seen(1)) == 1 .and. seen(2) > 0, "the monitor")

    call ldm_destroy(solver, status)
    call ldm_get_number(solver, "trace", energy, status)
    call expect(status == LDM_ERROR_INPUT, "a destroyed solver")
  end subroutine

#ifdef WITH_PETSC_MODULES
#include <petsc/finclude/petscmat.h>
  subroutine test_petsc_matrices(rank, ranks)
    use petscmat
    integer, intent(in) :: rank, ranks
    type(ldm_solver) :: solver
    Mat :: h, p
    PetscInt :: first, two = 2
    PetscErrorCode :: code
    PetscReal :: norm
    integer :: status

    call PetscInitialize(code)
    call MatCreate(PETSC_COMM_WORLD, h, code)
    call MatSetSizes(h, two, two, two*ranks, two*ranks, code)
    call MatSetType(h, MATAIJ, code)
    call MatSetUp(h, code)
    first = 2*rank
    call MatSetValue(h, first, first + 1, -1d0, INSERT_VALUES, code)
    call MatSetValue(h, first + 1, first, -1d0, INSERT_VALUES, code)
    call MatAssemblyBegin(h, MAT_FINAL_ASSEMBLY, code)
    call MatAssemblyEnd(h, MAT_FINAL_ASSEMBLY, code)

    call ldm_create(PETSC_COMM_WORLD, solver, status)
    call ldm_set_number(solver, "occupied", 1d0*ranks, status)
    call ldm_set_overlap_mat(solver, PETSC_NULL_MAT%v, status)
    call ldm_solve_mat(solver, h%v, status)
    call expect(status == LDM_SUCCESS, "solve a Mat")
    call ldm_get_mat(solver, "density", p%v, status)
    call MatNorm(p, NORM_FROBENIUS, norm, code)
    call expect(abs(norm**2/ranks - 1) < 1e-4, "norm of P")
    call ldm_add_sector_mat(solver, 0.25d0, h%v, PETSC_NULL_MAT%v, status)
    call ldm_add_sector_mat(solver, 0.75d0, h%v, PETSC_NULL_MAT%v, status)
    call ldm_solve_sectors(solver, status)
    call ldm_get_number(solver, "band_energy", norm, status)
    call expect(status == LDM_SUCCESS .and. abs(norm/ranks + 1) < 1e-4, "sectors of Mats")
    call ldm_destroy(solver, status)
    call MatDestroy(h, code)
    call PetscFinalize(code)
  end subroutine
#endif

end module

program fortran_test
  use mpi
  use fortran_checks
  implicit none
  integer :: rank, ranks, status

  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, status)
  call expect(verify(ldm_version(), "0123456789.") == 0 .and. len(ldm_version()) >= 5, "the version")
  call test_arrays(MPI_COMM_WORLD, rank, ranks)
#ifdef WITH_PETSC_MODULES
  call test_petsc_matrices(rank, ranks)
#endif
  call MPI_Finalize(status)
end program
