#include "bindings/state_pieces.hpp"

#include <array>
#include <cstring>
#include <limits>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"

namespace ldm::bindings {
namespace {

using Bytes = std::span<const std::byte>;
using Word = std::int64_t;

constexpr std::array<char, 8> signature{'l', 'd', 'm', 's', 't', 'a', 't', 'e'};
constexpr Word present_format = 1;

/// Every format starts with the signature and its number.
struct PieceHeader {
  std::array<char, 8> mark = signature;
  Word format = present_format;
  Word pieces = 0;
  Word body_bytes = 0;
  std::uint64_t checksum = 0;      ///< Of the body.
  std::uint64_t checksum_sum = 0;  ///< Over all pieces. It tells whether those given are the ones saved together.
};

/// FNV-1a, with its standard constants.
std::uint64_t checksum_of(Bytes bytes) {
  constexpr std::uint64_t offset_basis = 0xcbf29ce484222325;
  constexpr std::uint64_t prime = 0x100000001b3;
  std::uint64_t hash = offset_basis;
  for (const std::byte byte : bytes) hash = (hash ^ std::to_integer<std::uint64_t>(byte)) * prime;
  return hash;
}

Error damaged(std::string_view how) {
  return input_error("the saved state is damaged: {}; restore another, or solve without one", how);
}

template <class T>
void put(std::vector<std::byte>& bytes, T value) {
  bytes.resize(bytes.size() + sizeof(T));
  std::memcpy(&bytes[bytes.size() - sizeof(T)], &value, sizeof(T));
}

/// These three take from the front of `bytes`, which need no alignment.
Bytes take_bytes(Bytes& bytes, std::size_t count) {
  if (count > bytes.size()) throw damaged("a piece is cut short");
  return std::exchange(bytes, bytes.subspan(count)).first(count);
}

template <class T>
T take(Bytes& bytes) {
  T value{};
  std::memcpy(&value, take_bytes(bytes, sizeof(T)).data(), sizeof(T));
  return value;
}

PetscInt take_count(Bytes& bytes, Word most) {
  const auto count = take<Word>(bytes);
  if (count < 0 || count > most) throw damaged("a count or an index is out of range");
  if (count > std::numeric_limits<PetscInt>::max()) throw input_error("the saved state needs 64-bit indices in PETSc");
  return static_cast<PetscInt>(count);
}

void put_rows(std::vector<std::byte>& bytes, Mat matrix) {
  const auto rows = petsc::Ownership::of(matrix);
  for (const Word word : {rows.total(), rows.begin(), rows.local()}) put(bytes, word);
  petsc::for_each_row(matrix, [&](PetscInt, std::span<const PetscInt> columns, std::span<const double> values) {
    put<Word>(bytes, std::ssize(columns));
    for (std::size_t k = 0; k < columns.size(); ++k) {
      put<Word>(bytes, columns[k]);
      put(bytes, values[k]);
    }
  });
}

struct PartOfMatrix {
  PetscInt size = 0;
  Word rows = 0;
  std::vector<petsc::Entry> entries;
};

/// What one rank's pieces hold.
struct TakenPieces {
  std::vector<PieceHeader> headers;
  std::vector<double> scalars;
  std::vector<PartOfMatrix> matrices;
};

void take_rows(Bytes& body, PartOfMatrix& part) {
  const PetscInt size = take_count(body, std::numeric_limits<Word>::max());
  const PetscInt first = take_count(body, size);
  const PetscInt rows = take_count(body, size - first);
  part.size = std::max(part.size, size);
  part.rows += rows;
  for (PetscInt row = first; row < first + rows; ++row) {
    for (PetscInt left = take_count(body, size); left > 0; --left) {
      const PetscInt column = take_count(body, size - 1);
      part.entries.push_back({row, column, take<double>(body)});
    }
  }
}

void take_piece(Bytes& bytes, TakenPieces& parts) {
  const auto header = take<PieceHeader>(bytes);
  if (header.mark != signature) throw damaged("a piece does not start as those of ldm_get_state do");
  if (header.format != present_format) {
    throw input_error(
        "the saved state has format {}, but this ldm reads {}; use the version and byte order that saved it",
        header.format, present_format);
  }
  Bytes body = take_bytes(bytes, header.body_bytes);
  if (checksum_of(body) != header.checksum) throw damaged("a piece does not match its checksum");
  parts.headers.push_back(header);

  const Word words = std::ssize(body) / Word{sizeof(Word)};
  parts.scalars.resize(take_count(body, words));
  parts.matrices.resize(take_count(body, words));
  for (double& scalar : parts.scalars) scalar = take<double>(body);
  for (PartOfMatrix& part : parts.matrices) take_rows(body, part);
}

void require_each_piece_once(MPI_Comm comm, const std::vector<PieceHeader>& headers) {
  std::uint64_t own_sum = 0;
  for (const PieceHeader& header : headers) own_sum += header.checksum;
  const std::uint64_t checksum_sum = petsc::sum(comm, own_sum);
  const Word given = petsc::sum<Word>(comm, std::ssize(headers));
  if (given == 0) throw input_error("no rank gave a piece of the saved state");
  petsc::collectively(comm, [&] {
    for (const PieceHeader& header : headers) {
      if (header.pieces != given) {
        throw input_error("the state was saved in {} pieces, but {} were given; give each once, on any rank",
                          header.pieces, given);
      }
      if (header.checksum_sum != checksum_sum) throw damaged("its pieces are not those of one call of ldm_get_state");
    }
  });
}

}  // namespace

std::vector<std::byte> to_piece(MPI_Comm comm, const State& state) {
  std::vector<std::byte> piece(sizeof(PieceHeader));
  put<Word>(piece, std::ssize(state.scalars));
  put<Word>(piece, std::ssize(state.matrices));
  for (const double scalar : state.scalars) put(piece, scalar);
  for (Mat matrix : state.matrices) put_rows(piece, matrix);

  const Bytes body = Bytes(piece).subspan(sizeof(PieceHeader));
  PieceHeader header{.pieces = petsc::size(comm), .body_bytes = std::ssize(body), .checksum = checksum_of(body)};
  header.checksum_sum = petsc::sum(comm, header.checksum);
  std::memcpy(piece.data(), &header, sizeof(PieceHeader));
  return piece;
}

State from_pieces(MPI_Comm comm, std::span<const std::byte> pieces) {
  TakenPieces parts;
  petsc::collectively(comm, [&] {
    while (!pieces.empty()) take_piece(pieces, parts);
  });
  require_each_piece_once(comm, parts.headers);

  // A rank that gave no piece learns the scalars and the sizes from one that did.
  const int teller = petsc::max(comm, parts.headers.empty() ? 0 : petsc::rank(comm));
  petsc::broadcast(comm, parts.scalars, teller);
  parts.matrices.resize(petsc::max(comm, parts.matrices.size()));

  State state{.matrices = {}, .scalars = std::move(parts.scalars)};
  for (PartOfMatrix& part : parts.matrices) {
    const PetscInt size = petsc::max(comm, part.size);
    if (petsc::sum(comm, part.rows) != size) throw damaged("its rows do not add up");
    const auto even = petsc::Ownership::even(comm, size);
    state.matrices.push_back(petsc::make_aij(comm, petsc::route(even, std::move(part.entries))));
  }
  return state;
}

}  // namespace ldm::bindings
