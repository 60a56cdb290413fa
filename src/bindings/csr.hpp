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

/// A matrix from the host, or none.
struct HostMatrix {
  enum class Form { real, complex, as_declared };  ///< The last is a Mat, of which the option is_complex tells.

  /// Both are collective, and check what they are given. Messages call the matrix `name`.
  static HostMatrix from_arrays(MPI_Comm comm, const ldm_csr* csr, Scalar scalar, std::string_view name);
  static HostMatrix from_mat(MPI_Comm comm, Mat matrix, std::string_view name);

  Owned<Mat> matrix;
  Form form = Form::real;
};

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
