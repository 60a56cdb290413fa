!> The Fortran interface: the calls of ldm.h as subroutines whose last argument is the status. Indices count from 1.
module ldm
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: ldm_version, ldm_message, ldm_create, ldm_destroy, ldm_set_number, ldm_set_choice, ldm_set_monitor
  public :: ldm_set_overlap_csr, ldm_set_overlap_mat, ldm_solve_csr, ldm_solve_mat
  public :: ldm_get_number, ldm_get_csr, ldm_get_mat, ldm_get_on_pattern, ldm_get_populations, ldm_monitor
  public :: ldm_set_atoms, ldm_get_atom_populations, ldm_get_choice, ldm_get_state, ldm_set_state
  public :: ldm_set_support_csr, ldm_set_support_mat, ldm_get_moments
  public :: ldm_add_sector_csr, ldm_add_sector_mat, ldm_solve_sectors, ldm_select_sector

  integer, parameter, public :: LDM_SUCCESS = 0, LDM_ERROR_RUNTIME = 1, LDM_ERROR_INPUT = 2, LDM_NOT_CONVERGED = 3, &
                                LDM_INTERRUPTED = 4, LDM_ERROR_LOCAL = 5
  integer, parameter, public :: LDM_ALL_SECTORS = 0

  type, public :: ldm_solver
    private
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(c) :: csr
    integer(c_int64_t) :: rows = 0, entries = 0, base = 1
    type(c_ptr) :: offsets = c_null_ptr, columns = c_null_ptr, values = c_null_ptr
  end type

  ! The values may be real or complex.
  interface ldm_set_overlap_csr
    module procedure ldm_set_overlap_csr, set_complex_overlap
  end interface
  interface ldm_solve_csr
    module procedure ldm_solve_csr, solve_complex
  end interface
  interface ldm_add_sector_csr
    module procedure add_real_sector, add_real_sector_with_overlap, add_complex_sector, add_complex_sector_with_overlap
  end interface
  interface ldm_get_csr
    module procedure ldm_get_csr, get_complex_csr
  end interface
  interface ldm_get_on_pattern
    module procedure ldm_get_on_pattern, get_complex_on_pattern
  end interface

  abstract interface
    !> Called on every rank after each iteration. If it returns non-zero on any rank, the solve stops.
    integer(c_int) function ldm_monitor(iteration, residual, objective, context) bind(c)
      import
      integer(c_int), value :: iteration
      real(c_double), value :: residual, objective
      type(c_ptr), value :: context
    end function
  end interface

  ! The calls of ldm.h. Those of one shape share an interface, unless they are called in two places: at the second,
  ! gfortran 12 would pass by address what must go by value.
  abstract interface
    type(c_ptr) function gives_text() bind(c)
      import
    end function
    integer(c_int) function takes_arrays(solver, matrix) bind(c)
      import
      type(c_ptr), value :: solver
      type(csr), intent(in) :: matrix
    end function
    integer(c_int) function takes_mat(solver, matrix) bind(c)
      import
      type(c_ptr), value :: solver, matrix
    end function
    integer(c_int) function gives_one(solver, name, item) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      type(*), intent(inout) :: item
    end function
    integer(c_int) function gives_arrays(solver, name, base, matrix) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), value :: base
      type(csr), intent(inout) :: matrix
    end function
    integer(c_int) function takes_list(solver, length, items) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: length
      type(*) :: items(*)
    end function
    integer(c_int) function gives_values(solver, name, pattern, values) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      type(csr), intent(in) :: pattern
      type(*), intent(inout) :: values(*)
    end function
  end interface
  procedure(gives_text), bind(c, name="ldm_version") :: c_version
  procedure(gives_text), bind(c, name="ldm_message") :: c_message
  procedure(takes_arrays), bind(c, name="ldm_set_overlap_csr") :: c_set_overlap_csr
  procedure(takes_arrays), bind(c, name="ldm_set_overlap_complex_csr") :: c_set_overlap_complex_csr
  procedure(takes_arrays), bind(c, name="ldm_set_support_csr") :: c_set_support_csr
  procedure(takes_arrays), bind(c, name="ldm_solve_csr") :: c_solve_csr
  procedure(takes_arrays), bind(c, name="ldm_solve_complex_csr") :: c_solve_complex_csr
  procedure(takes_mat), bind(c, name="ldm_set_overlap_mat") :: c_set_overlap_mat
  procedure(takes_mat), bind(c, name="ldm_set_support_mat") :: c_set_support_mat
  procedure(takes_mat), bind(c, name="ldm_solve_mat") :: c_solve_mat
  procedure(gives_one), bind(c, name="ldm_get_number") :: c_get_number
  procedure(gives_one), bind(c, name="ldm_get_mat") :: c_get_mat
  procedure(gives_one), bind(c, name="ldm_get_choice") :: c_get_choice
  procedure(gives_arrays), bind(c, name="ldm_get_csr") :: c_get_csr
  procedure(gives_arrays), bind(c, name="ldm_get_complex_csr") :: c_get_complex_csr
  procedure(gives_values), bind(c, name="ldm_get_on_pattern") :: c_get_on_pattern
  procedure(gives_values), bind(c, name="ldm_get_complex_on_pattern") :: c_get_complex_on_pattern
  procedure(takes_list), bind(c, name="ldm_get_populations") :: c_get_populations
  procedure(takes_list), bind(c, name="ldm_get_atom_populations") :: c_get_atom_populations
  procedure(takes_list), bind(c, name="ldm_get_moments") :: c_get_moments
  procedure(takes_list), bind(c, name="ldm_set_atoms") :: c_set_atoms
  procedure(takes_list), bind(c, name="ldm_set_state") :: c_set_state

  interface
    integer(c_int) function c_create(comm, solver) bind(c, name="ldm_create_fortran")
      import
      integer(c_int), value :: comm
      type(c_ptr), intent(out) :: solver
    end function
    integer(c_int) function c_destroy(solver) bind(c, name="ldm_destroy")
      import
      type(c_ptr), intent(inout) :: solver
    end function
    integer(c_int) function c_set_number(solver, name, number) bind(c, name="ldm_set_number")
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end function
    integer(c_int) function c_set_choice(solver, name, choice) bind(c, name="ldm_set_choice")
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*), choice(*)
    end function
    integer(c_int) function c_set_monitor(solver, monitor, context) bind(c, name="ldm_set_monitor")
      import
      type(c_ptr), value :: solver, context
      type(c_funptr), value :: monitor
    end function
    integer(c_int) function c_add_sector_csr(solver, weight, h, s) bind(c, name="ldm_add_sector_csr")
      import
      type(c_ptr), value :: solver
      real(c_double), value :: weight
      type(csr), intent(in) :: h
      type(csr), intent(in), optional :: s
    end function
    integer(c_int) function c_add_sector_complex_csr(solver, weight, h, s) bind(c, name="ldm_add_sector_complex_csr")
      import
      type(c_ptr), value :: solver
      real(c_double), value :: weight
      type(csr), intent(in) :: h
      type(csr), intent(in), optional :: s
    end function
    integer(c_int) function c_add_sector_mat(solver, weight, hamiltonian, overlap) bind(c, name="ldm_add_sector_mat")
      import
      type(c_ptr), value :: solver, hamiltonian, overlap
      real(c_double), value :: weight
    end function
    integer(c_int) function c_solve_sectors(solver) bind(c, name="ldm_solve_sectors")
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int) function c_select_sector(solver, sector) bind(c, name="ldm_select_sector")
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: sector
    end function
    integer(c_int) function c_get_state(solver, bytes, piece) bind(c, name="ldm_get_state")
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), intent(out) :: bytes
      type(c_ptr), intent(out) :: piece
    end function
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  function ldm_version() result(text)
    character(:), allocatable :: text
    text = from_c(c_version())
  end function

  function ldm_message() result(text)
    character(:), allocatable :: text
    text = from_c(c_message())
  end function

  !> `comm` is an integer handle: with mpi_f08, pass comm%MPI_VAL.
  subroutine ldm_create(comm, solver, status)
    integer, intent(in) :: comm
    type(ldm_solver), intent(out) :: solver
    integer, intent(out) :: status
    status = c_create(int(comm, c_int), solver%handle)
  end subroutine

  subroutine ldm_destroy(solver, status)
    type(ldm_solver), intent(inout) :: solver
    integer, intent(out) :: status
    status = c_destroy(solver%handle)
  end subroutine

  subroutine ldm_set_number(solver, name, number, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    real(c_double), intent(in) :: number
    integer, intent(out) :: status
    status = c_set_number(solver%handle, to_c(name), number)
  end subroutine

  subroutine ldm_set_choice(solver, name, choice, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name, choice
    integer, intent(out) :: status
    status = c_set_choice(solver%handle, to_c(name), to_c(choice))
  end subroutine

  subroutine ldm_set_monitor(solver, monitor, context, status)
    type(ldm_solver), intent(in) :: solver
    procedure(ldm_monitor) :: monitor
    type(c_ptr), intent(in) :: context
    integer, intent(out) :: status
    status = c_set_monitor(solver%handle, c_funloc(monitor), context)
  end subroutine

  subroutine ldm_set_overlap_csr(solver, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_set_overlap_csr(solver%handle, describe(offsets, columns, values))
  end subroutine

  subroutine set_complex_overlap(solver, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    complex(c_double_complex), intent(in), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_set_overlap_complex_csr(solver%handle, describe(offsets, columns, values))
  end subroutine

  !> A PETSc matrix S is passed as S%v, and 0 means an orthogonal basis.
  subroutine ldm_set_overlap_mat(solver, overlap, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_intptr_t), intent(in) :: overlap
    integer, intent(out) :: status
    status = c_set_overlap_mat(solver%handle, address_of(overlap))
  end subroutine

  subroutine ldm_set_support_csr(solver, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_set_support_csr(solver%handle, describe(offsets, columns, values))
  end subroutine

  subroutine ldm_set_support_mat(solver, support, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_intptr_t), intent(in) :: support
    integer, intent(out) :: status
    status = c_set_support_mat(solver%handle, address_of(support))
  end subroutine

  subroutine ldm_set_atoms(solver, orbitals, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous :: orbitals(:)
    integer, intent(out) :: status
    status = c_set_atoms(solver%handle, size(orbitals, kind=c_int64_t), orbitals)
  end subroutine

  subroutine ldm_solve_csr(solver, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_solve_csr(solver%handle, describe(offsets, columns, values))
  end subroutine

  subroutine solve_complex(solver, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    complex(c_double_complex), intent(in), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_solve_complex_csr(solver%handle, describe(offsets, columns, values))
  end subroutine

  subroutine ldm_solve_mat(solver, hamiltonian, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_intptr_t), intent(in) :: hamiltonian
    integer, intent(out) :: status
    status = c_solve_mat(solver%handle, address_of(hamiltonian))
  end subroutine

  subroutine add_real_sector(solver, weight, offsets, columns, h, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(in) :: weight
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous, target :: h(:)
    integer, intent(out) :: status
    status = c_add_sector_csr(solver%handle, weight, describe(offsets, columns, h))
  end subroutine

  subroutine add_real_sector_with_overlap(solver, weight, offsets, columns, h, s_offsets, s_columns, s, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(in) :: weight
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:), s_offsets(:), s_columns(:)
    real(c_double), intent(in), contiguous, target :: h(:), s(:)
    integer, intent(out) :: status
    status = c_add_sector_csr(solver%handle, weight, describe(offsets, columns, h), &
                              describe(s_offsets, s_columns, s))
  end subroutine

  subroutine add_complex_sector(solver, weight, offsets, columns, h, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(in) :: weight
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    complex(c_double_complex), intent(in), contiguous, target :: h(:)
    integer, intent(out) :: status
    status = c_add_sector_complex_csr(solver%handle, weight, describe(offsets, columns, h))
  end subroutine

  subroutine add_complex_sector_with_overlap(solver, weight, offsets, columns, h, s_offsets, s_columns, s, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(in) :: weight
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:), s_offsets(:), s_columns(:)
    complex(c_double_complex), intent(in), contiguous, target :: h(:), s(:)
    integer, intent(out) :: status
    status = c_add_sector_complex_csr(solver%handle, weight, describe(offsets, columns, h), &
                                      describe(s_offsets, s_columns, s))
  end subroutine

  subroutine ldm_add_sector_mat(solver, weight, hamiltonian, overlap, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(in) :: weight
    integer(c_intptr_t), intent(in) :: hamiltonian, overlap
    integer, intent(out) :: status
    status = c_add_sector_mat(solver%handle, weight, address_of(hamiltonian), address_of(overlap))
  end subroutine

  subroutine ldm_solve_sectors(solver, status)
    type(ldm_solver), intent(in) :: solver
    integer, intent(out) :: status
    status = c_solve_sectors(solver%handle)
  end subroutine

  !> Sectors count from 1.
  subroutine ldm_select_sector(solver, sector, status)
    type(ldm_solver), intent(in) :: solver
    integer, intent(in) :: sector
    integer, intent(out) :: status
    status = c_select_sector(solver%handle, int(sector, c_int64_t) - 1)
  end subroutine

  subroutine ldm_get_number(solver, name, number, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    real(c_double), intent(out) :: number
    integer, intent(out) :: status
    status = c_get_number(solver%handle, to_c(name), number)
  end subroutine

  subroutine ldm_get_choice(solver, name, choice, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: choice
    integer, intent(out) :: status
    type(c_ptr) :: address
    status = c_get_choice(solver%handle, to_c(name), address)
    choice = ""
    if (status == LDM_SUCCESS) choice = from_c(address)
  end subroutine

  !> The arrays are the caller's own copies.
  subroutine ldm_get_csr(solver, name, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    integer(c_int64_t), allocatable, intent(out) :: offsets(:), columns(:)
    real(c_double), allocatable, intent(out) :: values(:)
    integer, intent(out) :: status
    type(csr) :: matrix
    real(c_double), pointer :: numbers(:)

    status = c_get_csr(solver%handle, to_c(name), 1_c_int64_t, matrix)
    if (status /= LDM_SUCCESS) return
    call copy_pattern(matrix, offsets, columns)
    call c_f_pointer(matrix%values, numbers, [matrix%entries])
    allocate (values, source=numbers)
  end subroutine

  subroutine get_complex_csr(solver, name, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    integer(c_int64_t), allocatable, intent(out) :: offsets(:), columns(:)
    complex(c_double_complex), allocatable, intent(out) :: values(:)
    integer, intent(out) :: status
    type(csr) :: matrix
    complex(c_double_complex), pointer :: numbers(:)

    status = c_get_complex_csr(solver%handle, to_c(name), 1_c_int64_t, matrix)
    if (status /= LDM_SUCCESS) return
    call copy_pattern(matrix, offsets, columns)
    call c_f_pointer(matrix%values, numbers, [matrix%entries])
    allocate (values, source=numbers)
  end subroutine

  subroutine ldm_get_mat(solver, name, matrix, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    integer(c_intptr_t), intent(out) :: matrix
    integer, intent(out) :: status
    matrix = 0
    status = c_get_mat(solver%handle, to_c(name), matrix)
  end subroutine

  subroutine ldm_get_on_pattern(solver, name, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(inout), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_get_on_pattern(solver%handle, to_c(name), describe(offsets, columns, values), values)
  end subroutine

  subroutine get_complex_on_pattern(solver, name, offsets, columns, values, status)
    type(ldm_solver), intent(in) :: solver
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    complex(c_double_complex), intent(inout), contiguous, target :: values(:)
    integer, intent(out) :: status
    status = c_get_complex_on_pattern(solver%handle, to_c(name), describe(offsets, columns, values), values)
  end subroutine

  subroutine ldm_get_populations(solver, populations, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(out), contiguous :: populations(:)
    integer, intent(out) :: status
    status = c_get_populations(solver%handle, size(populations, kind=c_int64_t), populations)
  end subroutine

  subroutine ldm_get_atom_populations(solver, populations, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(out), contiguous :: populations(:)
    integer, intent(out) :: status
    status = c_get_atom_populations(solver%handle, size(populations, kind=c_int64_t), populations)
  end subroutine

  subroutine ldm_get_moments(solver, moments, status)
    type(ldm_solver), intent(in) :: solver
    real(c_double), intent(out), contiguous :: moments(:)
    integer, intent(out) :: status
    status = c_get_moments(solver%handle, size(moments, kind=c_int64_t), moments)
  end subroutine

  !> The piece is the caller's own copy.
  subroutine ldm_get_state(solver, piece, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int8_t), allocatable, intent(out) :: piece(:)
    integer, intent(out) :: status
    integer(c_int64_t) :: length
    type(c_ptr) :: address
    integer(c_int8_t), pointer :: bytes(:)

    status = c_get_state(solver%handle, length, address)
    if (status /= LDM_SUCCESS) return
    call c_f_pointer(address, bytes, [length])
    allocate (piece, source=bytes)
  end subroutine

  subroutine ldm_set_state(solver, pieces, status)
    type(ldm_solver), intent(in) :: solver
    integer(c_int8_t), intent(in), contiguous :: pieces(:)
    integer, intent(out) :: status
    status = c_set_state(solver%handle, size(pieces, kind=c_int64_t), pieces)
  end subroutine

  !> The true lengths go along, so that the library refuses offsets that point past the arrays.
  type(csr) function describe(offsets, columns, values) result(matrix)
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    type(*), intent(in), contiguous, target :: values(:)
    matrix%rows = max(size(offsets, kind=c_int64_t) - 1, 0_c_int64_t)
    matrix%entries = min(size(columns, kind=c_int64_t), size(values, kind=c_int64_t))
    if (matrix%rows > 0) matrix%offsets = c_loc(offsets)
    if (matrix%entries > 0) matrix%columns = c_loc(columns)
    if (matrix%entries > 0) matrix%values = c_loc(values)
  end function

  subroutine copy_pattern(matrix, offsets, columns)
    type(csr), intent(in) :: matrix
    integer(c_int64_t), allocatable, intent(out) :: offsets(:), columns(:)
    integer(c_int64_t), pointer :: indices(:)
    call c_f_pointer(matrix%offsets, indices, [matrix%rows + 1])
    allocate (offsets, source=indices)
    call c_f_pointer(matrix%columns, indices, [matrix%entries])
    allocate (columns, source=indices)
  end subroutine

  !> PETSc's Fortran interface marks null, unset and destroyed objects with 0, -1 and -2.
  type(c_ptr) function address_of(object) result(address)
    integer(c_intptr_t), intent(in) :: object
    address = c_null_ptr
    if (object > 0 .or. object < -2) address = transfer(object, address)
  end function

  function to_c(text) result(terminated)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: terminated
    terminated = trim(text)//c_null_char
  end function

  function from_c(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(address, letters, [c_strlen(address)])
    allocate (character(size(letters)) :: text)
    text(:) = transfer(letters, text)
  end function

end module
