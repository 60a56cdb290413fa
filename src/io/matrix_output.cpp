#include <filesystem>

#include "io/formats/petsc_binary.hpp"
#include "io/formats/writers.hpp"
#include "io/matrix_file.hpp"
#include "petsc/comm.hpp"
#include "solver/result/populations.hpp"

namespace ldm::io {
namespace {

bool has_extension(const std::string& path, std::string_view extension) {
  std::string name = lower_case(path);
  if (name.ends_with(".gz")) name.resize(name.size() - 3);
  return name.ends_with(extension);
}

template <class... Content>
void write(MPI_Comm comm, const std::string& path, const Content&... content) {
  OutputFile file(comm, path);
  if (has_extension(path, ".petsc") || has_extension(path, ".bin")) {
    petsc_binary::write(file, content...);
  } else if (has_extension(path, ".npz")) {
    write_npz(file, content...);
  } else if (has_extension(path, ".npy")) {
    write_npy(file, content...);
  } else {
    write_matrix_market(file, content...);
  }
  file.commit();
}

}  // namespace

void require_disk_space(MPI_Comm comm, const std::string& path, PetscInt n, bool is_complex, std::size_t files) {
  petsc::collectively(comm, [&] {
    if (petsc::rank(comm) != 0 || !lower_case(path).ends_with(".npy") || is_stream(path)) return;
    const double needed = static_cast<double>(files * sizeof(double) * (is_complex ? 2 : 1)) * n * n;
    std::error_code unknown;
    const auto space = std::filesystem::space(std::filesystem::absolute(path, unknown).parent_path(), unknown);
    if (unknown || needed <= static_cast<double>(space.available)) return;
    throw input_error(
        "{}: a .npy file is dense, and {} rows take {:.3g} GB, but the disk has {:.3g} GB free; write .npz", path, n,
        needed / 1e9, static_cast<double>(space.available) / 1e9);
  });
}

void write_rows(const std::string& path, const RowStream& rows, bool unconverged) {
  require_disk_space(rows.comm, path, rows.n, rows.is_complex);
  write(rows.comm, path, rows, unconverged);
}

void write_matrix(const std::string& path, Mat symmetric, bool unconverged, bool is_complex) {
  write_rows(path, rows_of(symmetric, is_complex), unconverged);
}

void write_vector(const std::string& path, Vec vector, bool unconverged, PetscInt columns) {
  write(petsc::comm_of(vector), path, solver::own_values(vector), unconverged, columns);
}

void write_table(MPI_Comm comm, const std::string& path, std::span<const double> rows, PetscInt columns) {
  write(comm, path, rows, false, columns);
}

}  // namespace ldm::io
