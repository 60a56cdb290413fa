#include "petsc/comm.hpp"

#include <algorithm>

#include "petsc/error.hpp"

namespace ldm::petsc {

int rank(MPI_Comm comm) {
  int value = 0;
  check_mpi(MPI_Comm_rank(comm, &value));
  return value;
}

int size(MPI_Comm comm) {
  int value = 0;
  check_mpi(MPI_Comm_size(comm, &value));
  return value;
}

NodeComm::NodeComm(MPI_Comm comm) {
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node_));
}

void sum_in_place(MPI_Comm comm, std::span<double> values) {
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM, comm));
}

void broadcast(MPI_Comm comm, std::string& text, int root) {
  int length = static_cast<int>(text.size());
  broadcast(comm, length, root);
  text.resize(length);
  check_mpi(MPI_Bcast(text.data(), length, MPI_CHAR, root, comm));
}

namespace {

/// The number of bytes that each source will send to this rank.
std::map<int, std::size_t> announce(MPI_Comm comm, const std::map<int, std::span<const std::byte>>& outgoing) {
  std::vector<PetscMPIInt> destinations;
  std::vector<std::int64_t> lengths;
  for (const auto& [destination, bytes] : outgoing) {
    destinations.push_back(destination);
    lengths.push_back(static_cast<std::int64_t>(bytes.size()));
  }
  PetscMPIInt source_count = 0;
  PetscMPIInt* sources = nullptr;
  std::int64_t* announced = nullptr;
  check(PetscCommBuildTwoSided(comm, 1, MPI_INT64_T, static_cast<PetscMPIInt>(destinations.size()), destinations.data(),
                               lengths.data(), &source_count, &sources, &announced));
  std::map<int, std::size_t> incoming;
  for (int i = 0; i < source_count; ++i) incoming[sources[i]] = announced[i];
  check(PetscFree(sources));
  check(PetscFree(announced));
  return incoming;
}

}  // namespace

void exchange_bytes(MPI_Comm comm, const std::map<int, std::span<const std::byte>>& outgoing,
                    const std::function<void*(std::size_t)>& allocate) {
  constexpr std::size_t piece = std::size_t{1} << 30;  // MPI counts are ints
  MPI_Comm inner = MPI_COMM_NULL;
  int tag = 0;
  check(PetscCommDuplicate(comm, &inner, &tag));

  const auto incoming = announce(inner, outgoing);
  std::size_t total = 0;
  for (const auto& [source, length] : incoming) total += length;
  auto* target = static_cast<std::byte*>(allocate(total));

  std::vector<MPI_Request> requests;
  for (const auto& [source, length] : incoming) {
    for (std::size_t done = 0; done < length; done += piece) {
      const int count = static_cast<int>(std::min(piece, length - done));
      check_mpi(MPI_Irecv(target + done, count, MPI_BYTE, source, tag, inner, &requests.emplace_back()));
    }
    target += length;
  }
  for (const auto& [destination, bytes] : outgoing) {
    for (std::size_t done = 0; done < bytes.size(); done += piece) {
      const int count = static_cast<int>(std::min(piece, bytes.size() - done));
      check_mpi(MPI_Isend(bytes.data() + done, count, MPI_BYTE, destination, tag, inner, &requests.emplace_back()));
    }
  }
  check_mpi(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
  check(PetscCommDestroy(&inner));
}

}  // namespace ldm::petsc
