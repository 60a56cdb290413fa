target_sources(
  ldm_frontend
  PRIVATE checkpoint.cpp intake.cpp matrix_file.cpp matrix_output.cpp report.cpp scanner.cpp
          lists.cpp source.cpp bytes/input_file.cpp bytes/lines.cpp bytes/output_file.cpp
          formats/abacus.cpp formats/cp2k.cpp formats/dftbplus.cpp
          formats/elsi.cpp formats/matrix_market.cpp formats/npy_array.cpp formats/numpy_reader.cpp
          formats/numpy_writer.cpp formats/petsc_binary.cpp formats/wannier90.cpp
          matrix/binary_matrix.cpp matrix/bloch.cpp matrix/budget.cpp matrix/parser.cpp
          matrix/row_stream.cpp matrix/supercell.cpp)
