#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

#include "petsc/complex.hpp"
#include "petsc/process_grid.hpp"

/// Between the arrays of a host, in any of ELSI's layouts, and whole columns on the ranks that own them.
namespace ldm::elsi {

using Complex = std::complex<double>;

/// Counted from 0.
struct Place {
  PetscInt row;
  PetscInt column;

  bool operator==(const Place&) const = default;
};

/// One for each value of a host's array.
using Places = std::vector<Place>;

/// A host's real or complex array.
template <class Double>
struct ArrayOf {
  Double* data;
  bool is_complex;

  operator ArrayOf<const double>() const requires(!std::is_const_v<Double>) { return {data, is_complex}; }
  [[nodiscard]] Complex operator[](std::size_t k) const {
    return is_complex ? Complex(data[2 * k], data[2 * k + 1]) : data[k];
  }
  void set(std::size_t k, Complex value) const {
    data[is_complex ? 2 * k : k] = value.real();
    if (is_complex) data[2 * k + 1] = value.imag();
  }
};
using Input = ArrayOf<const double>;
using Output = ArrayOf<double>;

template <class Scalar>
Output array(Scalar* values) {
  return {reinterpret_cast<double*>(values), sizeof(Scalar) > sizeof(double)};
}

/// Asks the host's BLACS.
petsc::ProcessGrid grid_of(int context, int block);
/// This rank's among the first n.
std::vector<PetscInt> own_indices(const petsc::Axis& axis, PetscInt n);

/// Compressed columns with these numbers. The arrays count from 1.
Places csc_places(PetscInt n, std::span<const PetscInt> columns, std::span<const std::int64_t> starts,
                  std::span<const int> rows);
Places coo_places(PetscInt n, std::span<const int> rows, std::span<const int> columns);

/// Consecutive columns, as rows of the transpose.
using Columns = petsc::ComplexRows;

/// Collective: this rank's columns, without the values of modulus `negligible` or less. The ranks may differ in their
/// `owners`, if each names only ranks that have the same.
Columns collect(const petsc::Ownership& owners, const Places& places, Input values, double negligible);

/// Collective: the reverse. `entry` gives those of this rank's columns.
void spread(const petsc::Ownership& owners, const Places& places, const std::function<Complex(Place)>& entry,
            Output values);
/// The same, with zeros for what `columns` does not store.
void spread(const petsc::Ownership& owners, const Places& places, const Columns& columns, Output values);

}  // namespace ldm::elsi
