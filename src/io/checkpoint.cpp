// Format 2, in big-endian words of 64 bits: the magic, the version, the numbers of scalars and of matrices, the
// fingerprint, the scalars, a digest of each matrix, and the CRC-32 of all that. The matrices follow as PETSc binary.
#include "io/checkpoint.hpp"

#include <zlib.h>

#include "io/formats/petsc_binary.hpp"
#include "petsc/comm.hpp"

namespace ldm::io::checkpoint {
namespace {

constexpr std::string_view magic = "LDMCKPT\n";
constexpr std::uint64_t version = 2;
constexpr std::int64_t word_bytes = 8;
constexpr std::int64_t leading_words = 4;

constexpr std::size_t format_1_words = 10;

/// Places in the fingerprint.
constexpr std::size_t size_word = 0;
constexpr std::size_t complex_word = 10;
constexpr std::size_t sectors_word = 11;

std::uint64_t bits(double value) { return std::bit_cast<std::uint64_t>(value); }

/// Zero only if it is not set.
std::uint64_t bits(const std::optional<double>& value) { return value ? ~bits(*value) : 0; }

/// The finaliser of SplitMix64: one to one, and each bit moves half of the result's.
std::uint64_t mix(std::uint64_t x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

/// A sum of the nonzeros' hashes, so that it does not depend on who holds which. Zero for a null matrix.
std::uint64_t digest(Mat matrix) {
  if (matrix == nullptr) return 0;
  std::uint64_t sum = 0;
  petsc::for_each_row(matrix, [&](PetscInt row, auto columns, auto values) {
    const std::uint64_t row_hash = mix(static_cast<std::uint64_t>(row) + 1);
    for (std::size_t k = 0; k < columns.size(); ++k)
      sum += values[k] == 0 ? 0 : mix(mix(row_hash + columns[k]) + bits(values[k]));
  });
  return petsc::sum(petsc::comm_of(matrix), sum);
}

/// Of a list, in order; zero if it is empty.
template <class Items, class Word>
std::uint64_t digest_list(const Items& items, Word word_of) {
  std::uint64_t hash = 0;
  for (const auto& item : items) hash = mix(mix(hash + 1) + word_of(item));
  return hash;
}

/// The rows of the state's matrices.
std::uint64_t state_size(std::span<const std::uint64_t> problem) {
  return problem[size_word] * (problem[complex_word] + 1) * std::max<std::uint64_t>(problem[sectors_word], 1);
}

std::uint64_t crc(std::string_view bytes) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

Error damaged(const InputFile& file) {
  return file.error("the checkpoint is damaged: its checksum does not match; start again without -restart");
}

}  // namespace

Fingerprint fingerprint(Mat hamiltonian, Mat overlap, const Options& options, std::span<const Sector> sectors,
                        std::span<const PetscInt> atoms, Mat support) {
  const PetscInt rows = petsc::Ownership::of(sectors.empty() ? hamiltonian : sectors[0].hamiltonian).total();
  const auto of_sectors = [&](Mat alone, Mat Sector::*matrix) {
    return sectors.empty() ? digest(alone)
                           : digest_list(sectors, [&](const Sector& one) { return digest(one.*matrix); });
  };
  return {
      {{"size", options.is_complex ? rows / 2 : rows},
       {"Hamiltonian", of_sectors(hamiltonian, &Sector::hamiltonian)},
       {"overlap", of_sectors(overlap, &Sector::overlap)},
       {"-occupied", bits(options.occupied)},
       {"-beta", bits(options.beta)},
       {"-eta", bits(options.eta)},
       {"-band or -support", support != nullptr ? digest(support) : options.band.value_or(-1)},
       {"-method", options.method == Method::bregman},
       {"-refit", options.refit},
       {"-energy_error", bits(options.energy_error.value_or(0))},
       {"type, real or complex,", options.is_complex},
       {"count of -sectors", sectors.size()},
       {"list of the weights of -sectors", digest_list(sectors, [](const Sector& one) { return bits(one.weight); })},
       {"-atoms", digest_list(atoms, std::identity())},
       {"-chemical_potential", bits(options.chemical_potential)},
       {"-temperature", bits(options.temperature)},
       {"-units", options.temperature ? static_cast<std::uint64_t>(options.units) : 0},
       {"-overlap_cutoff", bits(options.overlap_cutoff)}}};
}

void save(MPI_Comm comm, const std::string& path, const Fingerprint& problem, const State& state) {
  std::vector<std::uint64_t> words{version, state.scalars.size(), state.matrices.size()};
  for (const auto& [name, word] : problem) words.push_back(word);
  for (const double scalar : state.scalars) words.push_back(bits(scalar));
  for (const auto& matrix : state.matrices) words.push_back(digest(matrix));
  const std::string header = std::string(magic) + big_endian(words);

  OutputFile file(comm, path);
  file.write_once(header + big_endian(std::array{crc(header)}));
  for (const auto& matrix : state.matrices) petsc_binary::write(file, rows_of(matrix), false);
  file.commit();
}

Contents read_contents(InputFile& file) {
  if (!file.head().starts_with(magic))
    throw file.error("is not a checkpoint; give -restart a file that -checkpoint wrote");
  std::string header = file.read_at(0, leading_words * word_bytes);
  std::int64_t position = 1;
  const auto next = [&] { return word_at<std::uint64_t>(header, position++, std::endian::big); };
  const std::uint64_t found = next();
  if (found < 1 || found > version) {
    throw file.error("the checkpoint has format {}, but this ldm reads formats 1 to {}; use the ldm that wrote it",
                     found, version);
  }
  const std::uint64_t scalars = next();
  const std::uint64_t matrices = next();
  if (std::max(scalars, matrices) > static_cast<std::uint64_t>(file.size())) throw damaged(file);

  Contents contents;
  const std::span problem = std::span(contents.problem).first(found == 1 ? format_1_words : contents.problem.size());
  const auto checked_words = static_cast<std::int64_t>(leading_words + problem.size() + scalars + matrices);
  header = file.read_at(0, (checked_words + 1) * word_bytes);
  for (std::uint64_t& word : problem) word = next();
  while (contents.scalars.size() < scalars) contents.scalars.push_back(std::bit_cast<double>(next()));
  while (contents.digests.size() < matrices) contents.digests.push_back(next());
  if (next() != crc(std::string_view(header).substr(0, checked_words * word_bytes))) throw damaged(file);

  std::int64_t offset = std::ssize(header);
  while (contents.matrices.size() < matrices) {
    const BinaryMatrix& matrix = contents.matrices.emplace_back(petsc_binary::read_header_at(file, offset));
    if (static_cast<std::uint64_t>(matrix.header.n) != state_size(contents.problem)) throw damaged(file);
    offset = matrix.end();
  }
  if (offset != file.size()) throw damaged(file);
  return contents;
}

State load(MPI_Comm comm, const std::string& path, const Fingerprint& problem) {
  const auto file = open_on_every_rank(comm, path);
  Contents contents;
  petsc::collectively(comm, [&] {
    contents = read_contents(*file);
    // The later words go first, since they change the earlier ones too: a fixed mu unsets N.
    for (std::size_t step = 0; step < problem.size(); ++step) {
      const std::size_t k = (step + format_1_words) % problem.size();
      if (contents.problem[k] == problem[k].second) continue;
      throw file->error(
          "the checkpoint is of another problem: its {} differs; give the input and options of the run "
          "that wrote it, or leave out -restart",
          problem[k].first);
    }
  });

  const auto size = static_cast<PetscInt>(state_size(contents.problem));
  const auto ownership = petsc::Ownership::even(comm, size, contents.problem[complex_word] != 0 ? 2 : 1);
  State state;
  state.scalars = contents.scalars;
  for (std::size_t k = 0; k < contents.matrices.size(); ++k) {
    auto rows = petsc::route(ownership, contents.matrices[k].read(*file, ownership).list);
    state.matrices.push_back(petsc::make_aij(comm, std::move(rows)));
    if (digest(state.matrices.back()) != contents.digests[k]) throw damaged(*file);
  }
  return state;
}

}  // namespace ldm::io::checkpoint
