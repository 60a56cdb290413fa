# All that builds and tests ldm, without root: see docs/install.md.
name: ldm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - fortran-compiler
  - cmake
  - ninja
  - pkg-config
  - mpich
  - petsc=*=real*
  - slepc=*=real*
  - libblas=*=*openblas
  - scalapack
  - metis
  - libhwy
  - fmt
  - nlohmann_json
  - fast_float
  - zlib
  - libzip
  - libiconv
  - gtest
  - gmock
  - python>=3.11
  - pip
  - numpy
  - scipy
  - matplotlib-base
  - mpi4py
  - pytest
