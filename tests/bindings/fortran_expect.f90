module fortran_expect
  use ldm
  implicit none

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print "(4a)", "failed: ", what, "; message: ", ldm_message()
    error stop 1
  end subroutine

end module
