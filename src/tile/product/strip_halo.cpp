#include "tile/product/strip_halo.hpp"

#include <cstring>
#include <map>

#include "tile/builder.hpp"

namespace ldm::tile {
namespace {

/// In a message, a strip's tiles in single precision are followed by those in double precision.
std::size_t bytes_of(const Strip& strip, int parts) {
  return std::popcount(strip.present) * single_bytes(parts) + std::popcount(strip.exact) * tile_bytes;
}

/// The part of `right` that can pass the screen with these left strips of `rank`, which share its inner index.
Strip needed_part(const Strip& right, std::span<const Strip> requests, int rank, const petsc::Ownership& rows,
                  Shape product, const LevelScreen& screen) {
  const PetscInt wanted_end =
      product == Shape::general ? rows.total() : computing_rows_end(rows, rank, group_of(rows, right.outer).end - 1);
  int top = no_level;
  const Strip* diagonal = nullptr;
  for (const Strip& left : requests) {
    if (left.outer < wanted_end) top = std::max<int>(top, left.top);
    if (left.outer == right.outer) diagonal = &left;
  }
  Strip part = right;
  part.present = part.exact = 0;
  part.top = no_level;
  for_each_bit(unsigned{right.present}, [&](int lane) {
    const int level = right.levels[lane];
    const bool on_diagonal = diagonal != nullptr && diagonal->levels[lane] != no_level;
    if (level + top <= screen.skip_up_to && !on_diagonal) {
      part.levels[lane] = no_level;
      return;
    }
    const bool exact = level + top > screen.single_up_to ||
                       (on_diagonal && level + diagonal->levels[lane] > screen.diagonal_single_up_to);
    part.present |= 1U << lane;
    part.exact |= static_cast<unsigned>(exact) << lane;
    part.top = std::max(part.top, right.levels[lane]);
  });
  return part;
}

struct Shipment {
  const Strip* whole;
  std::uint16_t present;
  std::uint16_t exact;
  std::size_t offset;

  void write(std::byte* message, int parts) const {
    message += offset;
    const auto append = [&](const void* tile, std::size_t bytes) {
      std::memcpy(message, tile, bytes);
      message += bytes;
    };
    for_each_bit(unsigned{present}, [&](int lane) { append(whole->single(lane, parts), single_bytes(parts)); });
    for_each_bit(unsigned{exact}, [&](int lane) { append(whole->tiles[whole->place(lane)], tile_bytes); });
  }
};

}  // namespace

StripHalo::StripHalo(Space& space, std::span<const Strip* const> left) : space_(space) {
  if (petsc::size(space.comm()) == 1) return;
  const Logged logged(Event::halo);
  const petsc::Ownership& rows = space.tile_rows();
  std::vector<std::pair<PetscInt, const Strip*>> ghosts;
  for (const Strip* strip : left) {
    if (!rows.owns(strip->inner)) ghosts.emplace_back(strip->inner, strip);
  }
  std::ranges::stable_sort(ghosts, {}, &std::pair<PetscInt, const Strip*>::first);
  std::map<int, std::vector<Strip>> outgoing;
  for (const auto& [inner, strip] : ghosts) outgoing[rows.owner(inner)].push_back(*strip);
  requests_ = petsc::exchange(space.comm(), outgoing);
  space.work.messages += static_cast<double>(outgoing.size());
  space.work.bytes += static_cast<double>(ghosts.size() * sizeof(Strip));
}

std::span<const Strip> StripHalo::fetch(const StripIndex& right_rows, Shape right, Shape product,
                                        const LevelScreen& screen) {
  if (petsc::size(space_.comm()) == 1) return {};
  const Logged logged(Event::halo);
  const petsc::Ownership& rows = space_.tile_rows();
  const int parts = space_.multiplicity();
  std::map<int, std::vector<Strip>> labels;
  std::map<int, std::size_t> ends;
  std::vector<Shipment> shipments;
  std::size_t bytes = 0;
  for (auto first = requests_.begin(); first != requests_.end();) {
    const int rank = rows.owner(first->outer);
    const auto theirs = [&](PetscInt index) { return index >= rows.begin_of(rank) && index < rows.begin_of(rank + 1); };
    const auto last = std::find_if(
        first, requests_.end(), [&](const Strip& next) { return next.inner != first->inner || !theirs(next.outer); });
    for (const auto& entry : right_rows[first->inner]) {
      if (right == Shape::symmetric && theirs(entry.outer)) continue;  // That rank has the mirror images.
      const Strip part = needed_part(*entry.strip, {first, last}, rank, rows, product, screen);
      if (part.present == 0) continue;
      labels[rank].push_back(part);
      shipments.push_back({entry.strip, part.present, part.exact, bytes});
      ends[rank] = bytes += bytes_of(part, parts);
    }
    first = last;
  }

  space_.last_halo.reset();  // It lies in the same buffer.
  std::byte* const sent = space_.pool.buffer(Pool::Use::sent, bytes);
  for_each_range(space_, shipments.size(), [&](std::size_t begin, std::size_t end, int) {
    for (std::size_t k = begin; k < end; ++k) shipments[k].write(sent, parts);
  });
  std::map<int, std::span<const std::byte>> messages;
  for (std::size_t begin = 0; const auto& [rank, end] : ends)
    messages[rank] = {sent + std::exchange(begin, end), sent + end};
  fetched_ = petsc::exchange(space_.comm(), labels);
  const std::byte* next = nullptr;
  petsc::exchange_bytes(space_.comm(), messages, [&](std::size_t count) {
    std::byte* const received = space_.pool.buffer(Pool::Use::halo, count);
    next = received;
    return received;
  });
  space_.work.messages += 2 * static_cast<double>(messages.size());
  space_.work.bytes += static_cast<double>(bytes + shipments.size() * sizeof(Strip));

  std::size_t count = 0;
  for (const Strip& strip : fetched_) count += std::popcount(strip.present);
  tiles_.reserve(count);
  for (Strip& strip : fetched_) {
    strip.singles = reinterpret_cast<const float*>(next);
    strip.tiles = tiles_.data() + tiles_.size();
    const auto* exact =
        reinterpret_cast<const Tile*>(strip.singles + single_floats(parts) * std::popcount(strip.present));
    for_each_bit(unsigned{strip.present},
                 [&](int lane) { tiles_.push_back((strip.exact >> lane & 1U) != 0 ? exact++ : nullptr); });
    next += bytes_of(strip, parts);
  }
  return fetched_;
}

}  // namespace ldm::tile
