#include "tile/storage.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>

namespace ldm::tile {

Tile* Pool::take_chunk() {
  const std::scoped_lock lock(mutex_);
  if (free_.empty()) {
    constexpr std::size_t chunk_bytes = chunk_tiles * sizeof(Tile);
    constexpr std::size_t huge_page = std::size_t{2} << 20;
    const std::size_t count = std::clamp<std::size_t>(chunks_, 4, 8 * huge_page / chunk_bytes);
    const std::size_t bytes = count * chunk_bytes;
    auto* slab = static_cast<Tile*>(std::aligned_alloc(std::min(bytes, huge_page), bytes));
    if (slab == nullptr) throw std::bad_alloc();
    slabs_.emplace_back(slab);
#ifdef MADV_HUGEPAGE
    if (bytes >= huge_page) madvise(slab, bytes, MADV_HUGEPAGE);
#endif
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
}

Tile* Pool::scratch(std::size_t count) {
  if (count > scratch_size_) {
    scratch_size_ = count + count / 2;
    scratch_.reset();
    scratch_ = std::make_unique_for_overwrite<Tile[]>(scratch_size_);
  }
  return scratch_.get();
}

Storage& Storage::operator=(Storage&& other) noexcept {
  std::swap(pool_, other.pool_);
  std::swap(chunks_, other.chunks_);
  std::swap(spare_, other.spare_);
  std::swap(used_, other.used_);
  return *this;
}

Storage::~Storage() {
  if (!chunks_.empty()) pool_->give_back(chunks_);
}

}  // namespace ldm::tile
