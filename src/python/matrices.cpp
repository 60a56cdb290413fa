#include "python/matrices.hpp"

#include "petsc/comm.hpp"
#include "solver/input/flags.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::python {
namespace {

bool is_complex(const Given& given) { return given.form == bindings::Numbers::complex; }

/// The Hermitian part of a matrix that is within `limit` of it.
Owned<Mat> hermitian_part(MPI_Comm comm, const Given& given, std::string_view name, double limit) {
  const Owned<Mat> matrix = given.taken(comm, name).matrix;
  auto result = petsc::symmetrize(petsc::Ownership::of(matrix), {solver::stored_rows(matrix), {}}, {.limit = limit});
  if (const auto& pair = result.refused) {
    const int width = is_complex(given) ? 2 : 1;
    throw input_error("{0} is not {1}: entries ({2}, {3}) and ({3}, {2}), counting from 0, are {4:.3g} from that", name,
                      width == 2 ? "Hermitian" : "symmetric", pair->row / width, pair->column / width, pair->size());
  }
  return petsc::make_aij(comm, std::move(result.rows.real));
}

}  // namespace

ReturnedRows::ReturnedRows(Mat matrix, bool complex)
    : rows(solver::stored_rows(matrix, complex)),
      is_complex(complex),
      n(petsc::sum(petsc::comm_of(matrix), rows.count())),
      first_row(petsc::sum_below(petsc::comm_of(matrix), rows.count())) {}

std::vector<double> check_density(MPI_Comm comm, std::span<const Given> matrices, double tol) {
  const Owned<Mat> h = matrices[0].taken(comm, "the Hamiltonian").matrix;
  const Owned<Mat> s = matrices.size() > 2 ? matrices[2].taken(comm, "the overlap").matrix : Owned<Mat>();
  const Owned<Mat> p =
      hermitian_part(comm, matrices[1], "the density matrix", io::Reading{io::Purpose::density}.asymmetry_limit());
  const Quality found = (is_complex(matrices[0]) ? check_complex : check)(h, s, p, tol);
  return {found.trace,          found.band_energy, found.occupation_min,
          found.occupation_max, found.idempotency, found.commutator};
}

solver::DensityOfStates states_of(MPI_Comm comm, std::span<const Given> matrices, std::span<const double> weights,
                                  solver::StatesRequest request) {
  std::vector<Owned<Mat>> held;
  for (const Given& given : matrices)
    held.push_back(given.taken(comm, held.size() < weights.size() ? "the Hamiltonian" : "the overlap").matrix);
  const std::span overlaps = std::span(held).subspan(weights.size());
  std::vector<Sector> sectors;
  for (std::size_t k = 0; k < weights.size(); ++k)
    sectors.push_back({weights[k], held[k], overlaps.empty() ? nullptr : overlaps[k % overlaps.size()].get()});
  request.is_complex = is_complex(matrices[0]);
  return solver::density_of_states(solver::join(sectors, nullptr, request.is_complex), request);
}

std::vector<ReturnedRows> green_of(MPI_Comm comm, std::span<const Given> matrices, std::complex<double> z) {
  const Owned<Mat> h = matrices[0].taken(comm, "the Hamiltonian").matrix;
  const Owned<Mat> s = matrices.size() > 1 ? matrices[1].taken(comm, "the overlap").matrix : Owned<Mat>();
  std::vector<ReturnedRows> parts;
  for (Mat part : solver::with_flags([&] { return solver::green(h, s, is_complex(matrices[0]), z); }))
    parts.emplace_back(part, is_complex(matrices[0]));
  return parts;
}

std::pair<io::MatrixFile, std::vector<ReturnedRows>> read_file(MPI_Comm comm, const std::string& path,
                                                               const io::Reading& reading) {
  io::MatrixFile file = io::read_matrix(comm, path, reading);
  std::vector<ReturnedRows> matrices;
  if (!file.crystal) matrices.emplace_back(std::exchange(file.matrix, {}), file.is_complex);
  for (std::int64_t k = 0; file.crystal && k < file.crystal->points(); ++k)
    matrices.emplace_back(io::assemble(io::bloch_rows(comm, {&*file.crystal, 1}, k, k + 1), path), true);
  return {std::move(file), std::move(matrices)};
}

void write_file(MPI_Comm comm, const std::string& path, const Given& matrix, bool unconverged) {
  // A file may hold one triangle, so the other must say the same.
  const Owned<Mat> symmetric = hermitian_part(comm, matrix, "the matrix", petsc::round_off_asymmetry);
  io::write_matrix(path, symmetric, unconverged, is_complex(matrix));
}

}  // namespace ldm::python
