# ELSI's routines, without the elsi_ that their names start with. An argument is TYPE:NAME, with a type of
# generate.cmake, and `eh` and `rwh` are the two handles. A routine is
#   served   if solver_routines.cpp or file_routines.cpp has it,
#   =OTHER   if it is another name of the routine OTHER,
#   ignored  if it only tunes one of ELSI's solvers,
#   refused  if it ends the run, with the reason that follows its kind.

routine(served init new_eh int:solver int:parallel_mode int:matrix_format int:n_basis real:n_electron int:n_state)
routine(served reinit eh)
routine(served finalize eh)
routine(served set_mpi eh comm:comm)
routine(served set_mpi_global eh comm:comm_all)
routine(served set_spin eh int:n_spin int:i_spin)
routine(served set_kpoint eh int:n_kpt int:i_kpt real:i_wt)
routine(served set_blacs eh int:blacs_ctxt int:block_size)
routine(served set_csc eh count:nnz_g count:nnz_l int:n_lcol ints:row_ind counts:col_ptr)
routine(served set_coo eh count:nnz_g count:nnz_l ints:row_ind ints:col_ind)
routine(served get_version int_out:major int_out:minor int_out:patch)
routine(served get_datestamp int_out:datestamp)

routine(served init_rw new_rwh int:task int:parallel_mode int:n_basis real:n_electron)
routine(served finalize_rw rwh)
routine(served set_rw_mpi rwh comm:comm)
routine(served set_rw_blacs rwh int:blacs_ctxt int:block_size)
routine(served set_rw_csc rwh count:nnz_g count:nnz_l_sp int:n_lcol_sp)
routine(served set_rw_zero_def rwh real:zero_def)
routine(served set_rw_header rwh ints:header_user)
routine(served get_rw_header rwh ints:header_user)
routine(served read_mat_dim rwh text:f_name real_out:n_electron int_out:n_basis int_out:n_lrow int_out:n_lcol)
routine(served read_mat_dim_sparse rwh text:f_name real_out:n_electron int_out:n_basis count_out:nnz_g
        count_out:nnz_l_sp int_out:n_lcol_sp)

set(from_vectors "ldm keeps no eigenvectors; ask for the density matrix, or call elsi_ev_real or its like")
foreach(kind real complex)
  set(array ${kind}_array)
  foreach(form ${kind} ${kind}_sparse)
    routine(served dm_${form} eh ${array}:ham ${array}:ovlp ${array}:dm real_out:ebs)
    routine(served get_edm_${form} eh ${array}:edm)
    routine(served ev_${form} eh ${array}:ham ${array}:ovlp real_array:eval ${array}:evec)
    routine(refused "ldm extrapolates nothing; switch that off" orthonormalize_ev_${form} eh ${array}:ovlp ${array}:evec)
    routine(refused "ldm extrapolates nothing; switch that off" extrapolate_dm_${form} eh ${array}:ovlp ${array}:dm)
  endforeach()
  foreach(task read write)
    routine(served ${task}_mat_${kind} rwh text:f_name ${array}:mat)
    routine(served ${task}_mat_${kind}_sparse rwh text:f_name ints:row_ind counts:col_ptr ${array}:mat)
  endforeach()
  routine(refused "${from_vectors}" get_evec_${kind} eh ${array}:evec)
  routine(refused "${from_vectors}" compute_dm_${kind} eh real_array:occ ${array}:evec ${array}:dm)
  routine(refused "${from_vectors}" compute_edm_${kind} eh real_array:eval real_array:occ ${array}:evec ${array}:edm)
  routine(refused "ldm does not solve the Bethe-Salpeter equation; use ELSI itself" bse_${kind} eh ${array}:mat_a
          ${array}:mat_b real_array:eval ${array}:evec)
endforeach()
routine(served get_eval eh real_array:eval)
routine(served get_occ eh real_array:occ)
routine(served compute_mu_and_occ eh real:n_electron int:n_state int:n_spin int:n_kpt real_array:k_wt real_array:eval
        real_array:occ real_out:mu)
routine(refused "ldm has an entropy only with a density matrix; call elsi_get_entropy after one" compute_entropy eh
        int:n_state int:n_spin int:n_kpt real_array:k_wt real_array:eval real_array:occ real:mu real_out:ts)
foreach(end min max)
  routine(refused "ldm keeps no eigenvalues of the overlap; do without them" get_ovlp_ev_${end} eh real_out:ev_${end})
endforeach()
routine(refused "ldm has no frozen-core approximation; switch it off" set_frozen_idx eh ints:frozen_idx)
routine(refused "ldm does not read ELSI's input file; make its settings by calls" set_input_file eh text:f_name)
routine(ignored set_sips_interval eh real:lower real:upper)

# Those with one argument after the handle, as ROUTINE:ARGUMENT.
routines(served get int_out initialized:initialized n_illcond:n_illcond)
routines(served get real_out mu:mu entropy:entropy)
routines(served set int csc_blk:blk output:output unit_ovlp:unit_ovlp illcond_check:illcond_check
         mu_broaden_scheme:broaden_scheme mu_mp_order:mp_order n_frozen:n_frozen)
routines(served set real illcond_tol:illcond_tol spin_degeneracy:spin_degeneracy
         mu_broaden_width:broaden_width pexsi_temp:temp)
routines(=get_n_illcond get int_out n_sing:n_illcond)
routines(=get_mu get real_out pexsi_mu_min:mu_min pexsi_mu_max:mu_max)
routines(=set_illcond_check set int sing_check:illcond_check)
routines(=set_illcond_tol set real sing_tol:illcond_tol)
routines(=set_spin_degeneracy set real mu_spin_degen:spin_degeneracy)
routines(ignored set int output_unit:print_unit write_unit:print_unit output_log:output_log save_ovlp:save_ovlp
         sparsity_mask:sparsity_mask dimensionality:dimensionality extrapolation:extrapolation
         frozen_method:frozen_method elpa_solver:solver elpa_n_single:n_single elpa_gpu:gpu elpa_gpu_kernels:gpu_kernels
         elpa_autotune:autotune omm_flavor:flavor omm_n_elpa:n_elpa pexsi_method:method pexsi_n_mu:n_mu
         pexsi_n_pole:n_pole pexsi_np_per_pole:np_per_pole pexsi_np_symbo:np_symbo eigenexa_method:method
         sips_n_elpa:n_elpa sips_n_slice:n_slice ntpoly_method:method ntpoly_isr:isr ntpoly_max_iter:max_iter
         magma_solver:solver build_dm_method:method)
routines(ignored set real energy_gap:gap spectrum_width:width mu_tol:tol omm_tol:tol pexsi_gap:gap pexsi_delta_e:width
         pexsi_mu_min:mu_min pexsi_mu_max:mu_max pexsi_inertia_tol:inertia_tol sips_inertia_tol:inertia_tol
         sips_ev_min:ev_min sips_ev_max:ev_max ntpoly_tol:tol ntpoly_filter:filter zero_def:zero_def)
routines(ignored set text uuid:uuid)
