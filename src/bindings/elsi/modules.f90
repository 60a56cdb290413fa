! Hosts take the kinds of their numbers, and MPI, from these modules of ELSI.
module elsi_precision
  use, intrinsic :: iso_c_binding, only: r4 => c_float, r8 => c_double, i4 => c_int32_t, i8 => c_int64_t
end module

module elsi_mpi
  use mpi
end module
