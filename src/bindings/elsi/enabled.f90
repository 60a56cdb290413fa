! Hosts call these, outside the module, to learn which solvers they may ask for. ldm stands in for all but BSEPACK.

subroutine elsi_get_pexsi_enabled(enabled)
  implicit none
  integer, intent(out) :: enabled
  enabled = 1
end subroutine

subroutine elsi_get_sips_enabled(enabled)
  implicit none
  integer, intent(out) :: enabled
  enabled = 1
end subroutine

subroutine elsi_get_eigenexa_enabled(enabled)
  implicit none
  integer, intent(out) :: enabled
  enabled = 1
end subroutine

subroutine elsi_get_magma_enabled(enabled)
  implicit none
  integer, intent(out) :: enabled
  enabled = 1
end subroutine

subroutine elsi_get_bsepack_enabled(enabled)
  implicit none
  integer, intent(out) :: enabled
  enabled = 0
end subroutine
