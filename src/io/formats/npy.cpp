#include "io/formats/npy.hpp"

#include <fmt/ranges.h>

#include "petsc/comm.hpp"

namespace ldm::io::npy {
namespace {

class DenseArray final : public Parser {
 public:
  DenseArray(NpyArray array, double unpacked_bytes) : array_(std::move(array)) {
    const std::vector<std::int64_t>& shape = array_.shape();
    if (shape.size() != 2) {
      throw array_.error("the array has the shape ({}), but a matrix has two dimensions; save each matrix by itself",
                         fmt::join(shape, ", "));
    }
    check_shape(array_, shape[0], shape[1]);
    header_ = {.n = shape[0],
               .entries = array_.count(),
               .dense = true,
               .complex = array_.is_complex(),
               .is_mask = array_.is_mask(),
               .unconverged = array_.unconverged(),
               .unpacked_bytes = unpacked_bytes};
  }

  bool read(EntryLists& entries) override {
    if (outer_ == header_.n) {
      array_.finish();
      return false;
    }
    for (std::int64_t inner = 0; inner < header_.n; ++inner) {
      const auto [row, column] = array_.by_columns() ? std::pair(inner, outer_) : std::pair(outer_, inner);
      const std::complex<double> value = array_.number();
      check_finite(array_, row + 1, column + 1, value.real(), value.imag());
      entries.add(header_, row, column, value.real(), value.imag());
    }
    ++outer_;
    return true;
  }

 private:
  NpyArray array_;
  std::int64_t outer_ = 0;
};

}  // namespace

std::unique_ptr<Parser> open(InputFile& file) {
  if (!file.head().starts_with(npy_magic)) return nullptr;
  return open(NpyArray(
                  file.path(), [&file](std::span<char> bytes) { return file.read(bytes); }, file.capacity()),
              0);
}

std::unique_ptr<Parser> open(NpyArray array, double unpacked_bytes) {
  return std::make_unique<DenseArray>(std::move(array), unpacked_bytes);
}

void write(OutputFile& file, const RowStream& rows, bool unconverged) {
  file.write_once(
      npy_header(rows.is_complex ? "<c16" : "<f8", std::array<std::int64_t, 2>{rows.n, rows.n}, unconverged));
  const std::size_t parts = rows.is_complex ? 2 : 1;
  file.write([&](Portion& portion) {
    std::vector<double> full;
    rows.for_each([&](PetscInt, auto columns, auto values) {
      full.assign(parts * rows.n, 0);
      for (std::size_t k = 0; k < values.size(); ++k) full[parts * columns[k / parts] + k % parts] = values[k];
      portion.add_words<double>(full, std::endian::little);
    });
  });
}

void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  file.write(vector_bytes(file.comm(), local_values, unconverged, columns));
}

Portion::Producer vector_bytes(MPI_Comm comm, std::span<const double> local_values, bool unconverged,
                               PetscInt columns) {
  const std::array<std::int64_t, 2> shape{petsc::sum<std::int64_t>(comm, std::ssize(local_values)) / columns, columns};
  return [=, is_first = petsc::rank(comm) == 0](Portion& portion) {
    if (is_first) portion.add(npy_header("<f8", std::span(shape).first(columns > 1 ? 2 : 1), unconverged));
    portion.add_words<double>(local_values, std::endian::little);
  };
}

}  // namespace ldm::io::npy
