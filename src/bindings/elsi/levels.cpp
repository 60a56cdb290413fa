#include "bindings/elsi/levels.hpp"

#include <algorithm>
#include <numeric>

#include "bindings/elsi/entry.hpp"
#include "function/dense/eigen/hermitian.hpp"
#include "function/dense/eigensystem.hpp"
#include "function/filling.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/round_off.hpp"
#include "petsc/scope.hpp"
#include "petsc/symmetry.hpp"
#include "petsc/threads.hpp"
#include "solver/input/input_matrix.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::elsi {
namespace {

using function::eigen::Hermitian;

/// At the peak, which is while the first rank sorts the entries of a full S that have arrived, beside H.
constexpr double bytes_per_entry = 90;

/// From the upper triangle, which is all that ELSI reads. A lower one that is given must agree.
template <class Scalar>
std::vector<Scalar> whole(const Columns& columns, const char* name) {
  const std::size_t n = columns.offsets.size() - 1;
  std::vector<Scalar> a(n * n);
  double largest = 0;
  for (const Complex value : columns.values) {
    if (!std::isfinite(std::norm(value))) throw input_error("{} has an entry that is not finite", name);
    largest = std::max(largest, std::norm(value));
  }
  const double limit = largest * petsc::round_off_asymmetry * petsc::round_off_asymmetry;
  for (std::size_t j = n; j-- > 0;) {
    for (PetscInt k = columns.offsets[j]; k < columns.offsets[j + 1]; ++k) {
      const auto i = static_cast<std::size_t>(columns.columns[k]);
      if (i > j && std::norm(columns.values[k] - Complex(a[j * n + i])) > limit) {
        throw input_error("{} is not Hermitian in entry ({}, {}); give both triangles", name, i + 1, j + 1);
      }
      if (i <= j) array(a.data()).set(i * n + j, std::conj(columns.values[k]));
    }
  }
  return a;
}

template <class Scalar>
void diagonalise_as(MPI_Comm group, const Setup& setup, const Places& places, Input h, Input s, double* values,
                    Output vectors) {
  const bool is_first = petsc::rank(group) == 0;
  const petsc::Ownership on_first(group, is_first ? setup.n : 0);
  const petsc::BlasThreads threads(petsc::default_threads(group));
  std::vector<Scalar> hamiltonian = whole<Scalar>(collect(on_first, places, h, 0), "ham");
  const std::vector<Scalar> overlap =
      setup.unit_overlap ? std::vector<Scalar>() : whole<Scalar>(collect(on_first, places, s, 0), "ovlp");
  std::optional<Hermitian<Scalar>> pairs;
  std::span<const Scalar> columns;
  petsc::collectively(group, [&] {
    if (!is_first) return;
    const double inverse_trace = pairs.emplace(setup.n, std::move(hamiltonian), overlap).inverse_trace();
    std::ranges::copy(pairs->values(), values);
    if (std::isfinite(inverse_trace)) columns = pairs->vectors(setup.n);
    const double limit = setup.checks_overlap ? setup.least_overlap : 0;
    if (setup.unit_overlap || (std::isfinite(inverse_trace) && inverse_trace * limit < 1)) return;
    const double least = Hermitian<Scalar>(setup.n, overlap, {}).values().front();
    if (std::isfinite(inverse_trace) && least >= limit) return;
    throw input_error(
        "the overlap has the eigenvalue {:.2g}, and ldm does not leave such directions out of eigenvectors; remove the "
        "dependent basis functions, or, if it is positive, call elsi_set_illcond_check with 0",
        least);
  });
  petsc::check_mpi(MPI_Bcast(values, setup.n, MPI_DOUBLE, 0, group));
  const auto entry = [&](Place place) { return columns[static_cast<std::size_t>(place.column) * setup.n + place.row]; };
  spread(on_first, setup.dense_places(), entry, vectors);
}

}  // namespace

void diagonalise(MPI_Comm group, const Setup& setup, const Places& places, Input h, Input s, double* values,
                 Output vectors) {
  const petsc::Scope scope;
  const double free = petsc::available_bytes_per_rank(group) * petsc::size(petsc::NodeComm(group));
  const double most = std::min<double>(function::Eigensystem::largest_size, std::sqrt(free / bytes_per_entry));
  if (setup.n > most) {
    throw input_error(
        "one rank computes eigenvectors, and can hold {:.0f} of the {} rows; choose a solver for the density matrix",
        most, setup.n);
  }
  (h.is_complex ? diagonalise_as<Complex> : diagonalise_as<double>)(group, setup, places, h, s, values, vectors);
}

std::vector<double> levels_of(Mat h, Mat s, bool is_complex) {
  const Owned<Mat> hamiltonian = solver::hermitian_input(h, "Hamiltonian", is_complex);
  const tile::Layout layout(hamiltonian, tile::Layout::Order::improve, {.multiplicity = is_complex ? 2 : 1});
  layout.space().set_threads(petsc::default_threads(layout.space().comm()));
  if (function::Eigensystem::obstacle(layout.space(), 0))
    throw input_error("levels take a diagonalisation, which does not fit in memory; choose the host's solver PEXSI");
  if (s == nullptr) return function::Eigensystem(layout.pack(hamiltonian)).values();
  const Owned<Mat> overlap = solver::hermitian_input(s, "overlap", is_complex, hamiltonian);
  return function::Eigensystem(layout.pack(hamiltonian), layout.pack(overlap)).values();
}

double occupy(const Setup& setup, std::span<const double> weights, std::span<const double> levels,
              double* occupations) {
  if (!std::ranges::all_of(levels, [](double level) { return std::isfinite(level); }) ||
      !std::ranges::all_of(weights, [](double weight) { return weight > 0 && std::isfinite(weight); }))
    throw input_error("the levels must be finite, and the weights of the k-points positive");
  std::vector<std::size_t> order(levels.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return levels[k]; });
  function::Quadrature states;
  for (const std::size_t k : order) {
    states.levels.push_back(levels[k]);
    states.weights.push_back(weights[k / (levels.size() / weights.size())]);
  }
  const double room = setup.spin_factor() * std::reduce(states.weights.begin(), states.weights.end());
  if (!(setup.electrons >= 0 && setup.electrons <= room * (1 + summed_round_off)))
    throw input_error("n_electron is {}, but the states hold from 0 to {}", setup.electrons, room);

  const Options options = setup.filling();
  if (world_rank() == 0) warn_once(difference_in_smearing(options));
  const function::Filling filling = function::fill(states, {.occupied = options.occupied,
                                                            .rule = {options.beta},
                                                            .accuracy = {},
                                                            .broadening = {options.smearing, options.smearing_order}});
  for (std::size_t k = 0; k < order.size(); ++k) occupations[order[k]] = setup.spin_factor() * filling.occupations[k];
  return filling.density.chemical_potential;
}

}  // namespace ldm::elsi
