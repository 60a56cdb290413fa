#include "python/matrices.hpp"

#include "petsc/error.hpp"
#include "petsc/symmetry.hpp"
#include "solver/input/flags.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::python {
namespace {

using bindings::Scalar;

/// The Hermitian part of a matrix that is within `limit` of it.
Owned<Mat> hermitian_part(MPI_Comm comm, const GivenRows& given, std::string_view name, double limit) {
  const Owned<Mat> matrix = given.taken(comm, name).matrix;
  auto result = petsc::symmetrize(petsc::Ownership::of(matrix), {solver::stored_rows(matrix), {}}, {.limit = limit});
  if (const auto& pair = result.refused) {
    const int width = given.scalar == Scalar::complex ? 2 : 1;
    throw input_error("{0} is not {1}: entries ({2}, {3}) and ({3}, {2}), counting from 0, are {4:.3g} from that", name,
                      width == 2 ? "Hermitian" : "symmetric", pair->row / width, pair->column / width, pair->size());
  }
  return petsc::make_aij(comm, std::move(result.rows.real));
}

}  // namespace

std::optional<ReturnedRows> own_rows(Mat matrix, bool is_complex) {
  if (matrix == nullptr) return std::nullopt;
  const auto rows = petsc::Ownership::of(matrix);
  const int width = is_complex ? 2 : 1;
  return ReturnedRows{solver::stored_rows(matrix, is_complex), rows.begin() / width, rows.total() / width, is_complex};
}

Quality check_density(MPI_Comm comm, const GivenRows& hamiltonian, const std::optional<GivenRows>& overlap,
                      const GivenRows& density, double tol) {
  const Owned<Mat> h = hamiltonian.taken(comm, "the Hamiltonian").matrix;
  const Owned<Mat> s = overlap ? overlap->taken(comm, "the overlap").matrix : Owned<Mat>();
  const Owned<Mat> p =
      hermitian_part(comm, density, "the density matrix", io::Reading{io::Purpose::density}.asymmetry_limit());
  return (hamiltonian.scalar == Scalar::complex ? check_complex : check)(h, s, p, tol);
}

solver::DensityOfStates states_of(MPI_Comm comm, std::span<const GivenRows> hamiltonians,
                                  std::span<const GivenRows> overlaps, std::span<const double> weights,
                                  solver::StatesRequest request) {
  std::vector<Owned<Mat>> held;
  const auto hold = [&](const GivenRows& rows, const char* name) {
    return held.emplace_back(rows.taken(comm, name).matrix).get();
  };
  std::vector<Sector> sectors;
  for (std::size_t k = 0; k < hamiltonians.size(); ++k) {
    sectors.push_back({weights[k], hold(hamiltonians[k], "the Hamiltonian"),
                       overlaps.size() > 1 ? hold(overlaps[k], "the overlap") : nullptr});
  }
  request.is_complex = hamiltonians[0].scalar == Scalar::complex;
  Mat shared = overlaps.size() == 1 ? hold(overlaps[0], "the overlap") : nullptr;
  return solver::density_of_states(solver::join(sectors, shared, request.is_complex), request);
}

std::array<ReturnedRows, 2> green_of(MPI_Comm comm, std::span<const GivenRows> matrices, std::complex<double> z) {
  const bool is_complex = matrices[0].scalar == Scalar::complex;
  const Owned<Mat> h = matrices[0].taken(comm, "the Hamiltonian").matrix;
  const Owned<Mat> s = matrices.size() > 1 ? matrices[1].taken(comm, "the overlap").matrix : Owned<Mat>();
  const auto parts = solver::with_flags([&] { return solver::green(h, s, is_complex, z); });
  return {own_rows(parts[0], is_complex).value(), own_rows(parts[1], is_complex).value()};
}

ReadMatrices read_file(MPI_Comm comm, const std::string& path, const io::Reading& reading) {
  io::Scanner scanner(comm);
  if (!reading.mesh) {
    const io::MatrixFile file = io::read_matrix(scanner, path, reading);
    ReadMatrices read{{}, file.warnings, file.facts};
    read.matrices.push_back(own_rows(file.matrix, file.is_complex).value());
    return read;
  }
  auto [file, crystal] = io::read_crystal(scanner, path, reading);
  ReadMatrices read{{}, file.warnings, file.facts};
  for (std::int64_t k = 0; k < crystal.points(); ++k) {
    read.matrices.push_back(own_rows(io::assemble(io::bloch_rows(comm, {&crystal, 1}, k, k + 1), path), true).value());
  }
  return read;
}

void write_file(MPI_Comm comm, const std::string& path, const GivenRows& matrix, bool unconverged) {
  // A file may hold one triangle, so the other must say the same.
  io::write_matrix(path, hermitian_part(comm, matrix, "the matrix", petsc::round_off_asymmetry), unconverged,
                   matrix.scalar == Scalar::complex);
}

}  // namespace ldm::python
