// Format 1, in big-endian words of 64 bits: the magic, the version, the numbers of scalars and of matrices, the
// fingerprint, the scalars, a digest of each matrix, and the CRC-32 of all that. The matrices follow as PETSc binary.
#include "io/checkpoint.hpp"

#include <zlib.h>

#include "io/petsc_binary.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::io::checkpoint {
namespace {

constexpr std::string_view magic = "LDMCKPT\n";
constexpr std::uint64_t version = 1;
constexpr std::int64_t word_bytes = 8;
constexpr std::int64_t leading_words = 4;

constexpr std::array<const char*, std::tuple_size_v<Fingerprint>> fingerprint_names{
    "size", "Hamiltonian", "overlap", "-occupied", "-beta", "-eta", "-band", "-method", "-refit", "-energy_error"};

std::uint64_t bits(double value) { return std::bit_cast<std::uint64_t>(value); }

/// The finaliser of SplitMix64: one to one, and each bit moves half of the result's.
std::uint64_t mix(std::uint64_t x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

/// A sum of the entries' hashes, so that it does not depend on who holds which.
std::uint64_t digest(Mat matrix) {
  std::uint64_t sum = 0;
  petsc::for_each_row(matrix, [&](PetscInt row, auto columns, auto values) {
    const std::uint64_t row_hash = mix(static_cast<std::uint64_t>(row) + 1);
    for (std::size_t k = 0; k < columns.size(); ++k) sum += mix(mix(row_hash + columns[k]) + bits(values[k]));
  });
  petsc::check_mpi(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, petsc::comm_of(matrix)));
  return sum;
}

std::uint64_t crc(std::string_view bytes) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

Error damaged(const InputFile& file) {
  return file.error("the checkpoint is damaged: its checksum does not match; start again without -restart");
}

}  // namespace

Fingerprint fingerprint(Mat hamiltonian, Mat overlap, const Options& options) {
  return {static_cast<std::uint64_t>(petsc::Ownership::of(hamiltonian).total()),
          digest(hamiltonian),
          overlap != nullptr ? digest(overlap) : 0,
          bits(options.occupied),
          bits(options.beta),
          bits(options.eta),
          static_cast<std::uint64_t>(options.band.value_or(-1)),
          options.method == Method::bregman ? 1U : 0U,
          options.refit ? 1U : 0U,
          bits(options.energy_error.value_or(0))};
}

void save(MPI_Comm comm, const std::string& path, const Fingerprint& problem, const State& state) {
  std::vector<std::uint64_t> words{version, state.scalars.size(), state.matrices.size()};
  for (const std::uint64_t word : problem) words.push_back(word);
  for (const double scalar : state.scalars) words.push_back(bits(scalar));
  for (const auto& matrix : state.matrices) words.push_back(digest(matrix));
  const std::string header = std::string(magic) + big_endian(words);

  OutputFile file(comm, path);
  file.write_once(header + big_endian(std::array{crc(header)}));
  for (const auto& matrix : state.matrices) petsc_binary::write(file, matrix, false);
  file.commit();
}

Contents read_contents(InputFile& file) {
  if (!file.head().starts_with(magic))
    throw file.error("is not a checkpoint; give -restart a file that -checkpoint wrote");
  std::string header = file.read_at(0, leading_words * word_bytes);
  std::int64_t position = 1;
  const auto next = [&] { return word_at<std::uint64_t>(header, position++, std::endian::big); };
  if (const std::uint64_t found = next(); found != version) {
    throw file.error("the checkpoint has format {}, but this ldm reads format {}; use the ldm that wrote it", found,
                     version);
  }
  const std::uint64_t scalars = next();
  const std::uint64_t matrices = next();
  if (std::max(scalars, matrices) > static_cast<std::uint64_t>(file.size())) throw damaged(file);

  Contents contents;
  const auto checked_words = static_cast<std::int64_t>(leading_words + contents.problem.size() + scalars + matrices);
  header = file.read_at(0, (checked_words + 1) * word_bytes);
  for (std::uint64_t& word : contents.problem) word = next();
  while (contents.scalars.size() < scalars) contents.scalars.push_back(std::bit_cast<double>(next()));
  while (contents.digests.size() < matrices) contents.digests.push_back(next());
  if (next() != crc(std::string_view(header).substr(0, checked_words * word_bytes))) throw damaged(file);

  std::int64_t offset = std::ssize(header);
  while (contents.matrices.size() < matrices) {
    const BinaryMatrix& matrix = contents.matrices.emplace_back(petsc_binary::read_header_at(file, offset));
    if (static_cast<std::uint64_t>(matrix.header.n) != contents.problem[0]) throw damaged(file);
    offset = matrix.end();
  }
  if (offset != file.size()) throw damaged(file);
  return contents;
}

State load(const std::string& path, const Fingerprint& problem, Mat hamiltonian) {
  const auto ownership = petsc::Ownership::of(hamiltonian);
  std::unique_ptr<InputFile> file;
  Contents contents;
  petsc::collectively(ownership.comm(), [&] {
    file = std::make_unique<InputFile>(path);
    contents = read_contents(*file);
    for (std::size_t k = 0; k < problem.size(); ++k) {
      if (contents.problem[k] == problem[k]) continue;
      throw file->error(
          "the checkpoint is of another problem: its {} differs; give the input and options of the run "
          "that wrote it, or leave out -restart",
          fingerprint_names[k]);
    }
  });

  State state;
  state.scalars = contents.scalars;
  for (std::size_t k = 0; k < contents.matrices.size(); ++k) {
    auto rows = petsc::route(ownership, contents.matrices[k].read(*file, ownership).list);
    state.matrices.push_back(petsc::make_aij(ownership.comm(), std::move(rows)));
    if (digest(state.matrices.back()) != contents.digests[k]) throw damaged(*file);
  }
  return state;
}

}  // namespace ldm::io::checkpoint
