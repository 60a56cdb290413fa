#pragma once

#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <vector>

#include "tile/tile.hpp"

namespace ldm::tile {

/// Recycles chunks of tiles. Fresh pages cost more than a narrow product does, so memory is kept until the pool dies.
class Pool {
 public:
  static constexpr std::size_t chunk_tiles = 128;

  explicit Pool(double limit_bytes) : limit_bytes_(limit_bytes) {}

  /// Any thread may call these two.
  Tile* take_chunk();
  void give_back(const std::vector<Tile*>& chunks);
  /// Consecutive tiles for messages, valid until the next call.
  Tile* scratch(std::size_t count);

  [[nodiscard]] double limit_bytes() const { return limit_bytes_; }
  void set_limit_bytes(double bytes) { limit_bytes_ = bytes; }
  /// Taking a chunk never fails on the limit: callers ask here, so that all ranks can stop together.
  [[nodiscard]] bool exhausted() const {
    return static_cast<double>(taken_ * chunk_tiles * sizeof(Tile)) > limit_bytes_;
  }

 private:
  struct Free {
    void operator()(Tile* slab) const { std::free(slab); }
  };
  std::vector<std::unique_ptr<Tile, Free>> slabs_;
  std::vector<Tile*> free_;
  std::unique_ptr<Tile[]> scratch_;
  std::size_t scratch_size_ = 0;
  std::size_t chunks_ = 0;
  std::atomic<std::size_t> taken_ = 0;
  std::mutex mutex_;
  double limit_bytes_;
};

/// The tiles that one thread made for one matrix. They never move, and go back to the pool with it.
class Storage {
 public:
  Storage() = default;
  explicit Storage(Pool& pool) : pool_(&pool) {}
  Storage(Storage&& other) noexcept { *this = std::move(other); }
  Storage& operator=(Storage&& other) noexcept;
  ~Storage();

  /// An uninitialised tile.
  Tile* take() {
    if (!spare_.empty()) {
      Tile* tile = spare_.back();
      spare_.pop_back();
      return tile;
    }
    if (used_ == Pool::chunk_tiles) {
      chunks_.push_back(pool_->take_chunk());
      used_ = 0;
    }
    return chunks_.back() + used_++;
  }

  void give_back(Tile* tile) { spare_.push_back(tile); }

 private:
  Pool* pool_ = nullptr;
  std::vector<Tile*> chunks_;
  std::vector<Tile*> spare_;
  std::size_t used_ = Pool::chunk_tiles;
};

}  // namespace ldm::tile
