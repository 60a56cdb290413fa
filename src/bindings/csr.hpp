#pragma once

#include <petscmat.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "ldm/ldm.h"
#include "ldm/owned.hpp"

/// Between a host's CSR arrays and AIJ matrices.
namespace ldm::bindings {

/// A complex entry takes two doubles, and its Mat is the real form of petsc/complex.hpp. A host's own Mat is
/// `as_declared`: the option is_complex tells.
enum class Numbers { real, complex, as_declared };

/// A matrix from the host, or none.
struct HostMatrix {
  Owned<Mat> matrix;
  Numbers form = Numbers::real;
};

/// A matrix as a call received it: in arrays, as a Mat, or null.
struct Given {
  Given() = default;
  Given(const ldm_csr* csr, Numbers kind) : arrays(csr != nullptr ? std::optional(*csr) : std::nullopt), form(kind) {}
  explicit Given(Mat mat) : matrix(mat), form(Numbers::as_declared) {}

  /// Collective: checks it. Messages call the matrix `name`.
  [[nodiscard]] HostMatrix taken(MPI_Comm comm, std::string_view name) const;
  /// The same, but none if it is null on every rank.
  [[nodiscard]] HostMatrix taken_if_any(MPI_Comm comm, std::string_view name) const;

  std::optional<ldm_csr> arrays;
  Mat matrix = nullptr;
  Numbers form = Numbers::real;
};

/// A copy of this rank's rows. None of its arrays is null.
struct ExportedCsr {
  ExportedCsr(Mat matrix, std::int64_t base, Numbers form);

  std::vector<std::int64_t> offsets;
  std::vector<std::int64_t> columns;
  std::vector<double> values;
};

/// Collective: all entries of a vector, or none if it is null.
std::vector<double> all_values(Vec vector);

/// Writes the entries of `matrix` at the places that `pattern` lists, and zero where it stores none.
void sample(Mat matrix, const ldm_csr& pattern, double* values, Numbers form);

}  // namespace ldm::bindings
