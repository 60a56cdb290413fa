#pragma once

#include <petscmat.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "ldm/ldm.h"
#include "ldm/owned.hpp"

/// Between a host's CSR arrays and AIJ matrices.
namespace ldm::bindings {

/// What an entry of the arrays is. A complex one takes two doubles, and its Mat is the real form of petsc/complex.hpp.
enum class Scalar { real, complex };

/// Collective: checks every rank's arrays and copies them. Messages call the matrix `name`.
Owned<Mat> import_csr(MPI_Comm comm, const ldm_csr* csr, Scalar scalar, std::string_view name);

/// A copy of this rank's rows.
class ExportedCsr {
 public:
  ExportedCsr(Mat matrix, std::int64_t base, Scalar scalar = Scalar::real);
  [[nodiscard]] ldm_csr view() const;

 private:
  std::vector<std::int64_t> offsets_;
  std::vector<std::int64_t> columns_;
  std::vector<double> values_;
};

/// Writes the entries of `matrix` at the places that `pattern` lists, and zero where it stores none.
void sample(Mat matrix, const ldm_csr& pattern, double* values, Scalar scalar = Scalar::real);

}  // namespace ldm::bindings
