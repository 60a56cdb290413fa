#include "tile/storage.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <new>

namespace ldm::tile {

namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t slab_bytes = 8 * huge_page;
constexpr std::size_t chunk_bytes = Pool::chunk_tiles * tile_bytes;

}  // namespace

Pool::Slab Pool::allocate(std::size_t bytes) {
  const std::size_t alignment = bytes >= huge_page ? huge_page : alignof(Tile);
  bytes = (bytes + alignment - 1) / alignment * alignment;
  Slab slab(static_cast<std::byte*>(std::aligned_alloc(alignment, bytes)));
  if (!slab) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (bytes >= huge_page) madvise(slab.get(), bytes, MADV_HUGEPAGE);
#endif
  return slab;
}

Tile* Pool::take_chunk() {
  const std::scoped_lock lock(mutex_);
  if (free_.empty()) {
    const std::size_t count = std::clamp<std::size_t>(chunks_, 4, slab_bytes / chunk_bytes);
    slabs_.push_back({allocate(count * chunk_bytes), count * chunk_bytes});
    auto* slab = reinterpret_cast<Tile*>(slabs_.back().slab.get());
    free_.reserve(2 * (chunks_ + count));  // So that giving back cannot fail.
    for (std::size_t k = count; k-- > 0;) free_.push_back(slab + k * chunk_tiles);
    chunks_ += count;
  }
  Tile* chunk = free_.back();
  free_.pop_back();
  ++taken_;
  return chunk;
}

void Pool::give_back(const std::vector<Tile*>& chunks) {
  const std::scoped_lock lock(mutex_);
  free_.insert(free_.end(), chunks.rbegin(), chunks.rend());
  taken_ -= chunks.size();
  // Threads take chunks in turns. Unless they are put in order again, large matrices soon share all their pages.
  if (chunks.size() * chunk_bytes >= slab_bytes) std::ranges::sort(free_, std::greater());
}

void Pool::release(std::size_t bytes) {
  if (bytes < slab_bytes) return;
  std::vector<Tile*> chunks = free_;
  std::ranges::sort(chunks, std::less());
  // Only whole huge pages: a part of one would come back as small pages.
  constexpr std::size_t per_page = huge_page / chunk_bytes;
  const auto address = [&](std::size_t k) { return reinterpret_cast<std::uintptr_t>(chunks[k]); };
  for (std::size_t k = 0; k + per_page <= chunks.size() && bytes >= huge_page; ++k) {
    if (address(k) % huge_page != 0 || address(k + per_page - 1) != address(k) + huge_page - chunk_bytes) continue;
    madvise(chunks[k], huge_page, MADV_DONTNEED);
    bytes -= huge_page;
  }
}

void Pool::shrink() {
  std::ranges::sort(free_, std::greater());
  std::erase_if(slabs_, [&](const Buffer& each) {
    auto* const first = reinterpret_cast<Tile*>(each.slab.get());
    const auto begin = std::ranges::upper_bound(free_, first + each.bytes / tile_bytes, std::greater());
    const auto end = std::ranges::upper_bound(free_, first, std::greater());
    if (static_cast<std::size_t>(end - begin) * chunk_bytes < each.bytes) return false;
    chunks_ -= end - begin;
    free_.erase(begin, end);
    return true;
  });
}

std::byte* Pool::buffer(Use use, std::size_t bytes) {
  Buffer& buffer = buffers_[static_cast<std::size_t>(use)];
  if (bytes > buffer.bytes) {
    buffer = {};
    buffer = {allocate(2 * bytes), 2 * bytes};  // Pages cost nothing until they are touched.
  }
  return buffer.slab.get();
}

}  // namespace ldm::tile
