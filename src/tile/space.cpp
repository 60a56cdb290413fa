#include "tile/space.hpp"

#include <cmath>
#include <numeric>

#include "petsc/error.hpp"
#include "petsc/memory.hpp"
#include "petsc/threads.hpp"

namespace ldm::tile {
namespace {

/// The rest is for the AIJ matrices, the halos and the indices.
constexpr double tile_share_of_memory = 0.65;

/// Of each Event, for -log_view and for activity().
constexpr std::array<std::pair<const char*, const char*>, static_cast<int>(Event::count)> event_names{{
    {"LdmProduct", "multiplying"},
    {"LdmHalo", "exchanging halos"},
    {"LdmPack", "packing"},
    {"LdmSpectrum", "finding the spectrum"},
    {"LdmUpdate", "updating"},
    {"LdmOrdering", "ordering"},
    {"LdmDiagonalize", "diagonalising"},
    {"LdmCertificate", "checking the result"},
    {"LdmAnalysis", "analysing the pattern"},
    {"LdmInertia", "counting levels"},
    {"LdmPole", "inverting at the poles"},
}};

std::atomic<Event> present = Event::count;
std::atomic<std::int64_t> products_begun = 0;

}  // namespace

petsc::Ownership whole_tile_rows(const petsc::Ownership& tile_rows, PetscInt n) {
  const auto first_row = [n](PetscInt tile_row) { return tile_row < tiles_for(n) ? tile_row * side : n; };
  return {tile_rows.comm(), first_row(tile_rows.end()) - first_row(tile_rows.begin())};
}

Space::Space(MPI_Comm comm, PetscInt n, PetscInt local_tile_rows, Structure structure)
    : pool(tile_share_of_memory * petsc::available_bytes_per_rank(comm)),
      tile_rows_(comm, local_tile_rows),
      rows_(whole_tile_rows(tile_rows_, n)),
      threads_(petsc::default_threads(comm)),
      structure_(std::move(structure)),
      states_(std::reduce(structure_.weights.begin(), structure_.weights.end()) * static_cast<double>(sector_rows())),
      greatest_weight_(std::ranges::max(structure_.weights)),
      has_whole_weights_(std::ranges::all_of(structure_.weights, [](double w) { return w == std::floor(w); })) {}

Space::Space(MPI_Comm comm, PetscInt n, Structure structure)
    : Space(comm, n, petsc::Ownership::even(comm, tiles_for(n)).local(), std::move(structure)) {}

Tile Space::weighted(PetscInt tile_row, const Tile& tile) const {
  Tile result;
  const PetscInt top = tile_row * side;
  const bool is_in_one_sector = top % sector_rows() + side <= sector_rows();
  const double first = weight(top);
  for (int i = 0; i < side; ++i) {
    const double factor = is_in_one_sector ? first : weight(top + i);
    for (int j = 0; j < side; ++j) result(i, j) = factor * tile(i, j);
  }
  return result;
}

void Space::set_threads(int threads) { threads_ = std::clamp(threads, 1, petsc::own_cores()); }

std::string activity() {
  const Event now = present;
  const char* words = now == Event::count ? "working" : event_names[static_cast<int>(now)].second;
  return fmt::format("{}, after {} matrix products", words, products_begun.load());
}

Logged::Logged(Event event) : outer_(present.exchange(event)) {
  if (event == Event::product) ++products_begun;
  // All are registered at once so that every rank numbers them alike, and again if the host restarts PETSc.
  static std::array<PetscLogEvent, event_names.size()> events;
  static bool registered = false;
  if (!registered) {
    petsc::check(MatInitializePackage());
    for (std::size_t k = 0; k < events.size(); ++k) {
      petsc::check(PetscLogEventRegister(event_names[k].first, MAT_CLASSID, &events[k]));
    }
    petsc::check(PetscRegisterFinalize([] {
      registered = false;
      return PetscErrorCode{};
    }));
    registered = true;
  }
  event_ = events[static_cast<int>(event)];
  petsc::check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

Logged::~Logged() {
  present = outer_;
  static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr));
}

}  // namespace ldm::tile
