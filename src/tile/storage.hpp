#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "tile/simd/tile.hpp"

namespace ldm::tile {

/// Recycles chunks of tiles. Fresh pages cost more than a narrow product does, so memory is kept until the pool dies.
class Pool {
 public:
  static constexpr std::size_t chunk_tiles = 128;

  explicit Pool(double limit_bytes) : limit_bytes_(limit_bytes) {}

  /// Any thread may call these two.
  Tile* take_chunk();
  void give_back(const std::vector<Tile*>& chunks);
  /// Returns the pages of up to `bytes` of free chunks to the system, to make room for something else.
  void release(std::size_t bytes);
  /// Returns every slab that is wholly free, and its addresses too.
  void shrink();
  [[nodiscard]] double free_bytes() const { return static_cast<double>(free_.size() * chunk_tiles * tile_bytes); }

  enum class Use { halo, sent, border, count };
  /// Room for a message, aligned as a tile is. It is valid until the next call for the same use.
  std::byte* buffer(Use use, std::size_t bytes);

  [[nodiscard]] double limit_bytes() const { return limit_bytes_; }
  void set_limit_bytes(double bytes) { limit_bytes_ = bytes; }
  /// Taking a chunk never fails on the limit: callers ask here, so that all ranks can stop together.
  [[nodiscard]] bool exhausted() const { return static_cast<double>(taken_ * chunk_tiles * tile_bytes) > limit_bytes_; }

 private:
  struct Free {
    void operator()(std::byte* slab) const { std::free(slab); }
  };
  using Slab = std::unique_ptr<std::byte, Free>;
  struct Buffer {
    Slab slab;
    std::size_t bytes = 0;
  };

  static Slab allocate(std::size_t bytes);

  std::vector<Buffer> slabs_;
  std::vector<Tile*> free_;
  std::array<Buffer, static_cast<std::size_t>(Use::count)> buffers_;
  std::size_t chunks_ = 0;
  std::atomic<std::size_t> taken_ = 0;
  std::mutex mutex_;
  double limit_bytes_;
};

/// The tiles that one thread made for one matrix. They never move, and go back to the pool with it.
class alignas(64) Storage {
 public:
  Storage() = default;
  explicit Storage(Pool& pool) : pool_(&pool) {}
  Storage(Storage&&) noexcept = default;
  ~Storage() {
    if (!chunks_.empty()) pool_->give_back(chunks_);
  }

  /// An uninitialised tile.
  Tile* take() {
    if (!spare_.empty()) {
      Tile* tile = spare_.back();
      spare_.pop_back();
      return tile;
    }
    return take_run(1);
  }

  /// Uninitialised tiles that lie together, at most a chunk of them.
  Tile* take_run(std::size_t count) {
    if (used_ + count > Pool::chunk_tiles) {
      chunks_.push_back(pool_->take_chunk());
      used_ = 0;
    }
    return chunks_.back() + std::exchange(used_, used_ + count);
  }

  void give_back(Tile* tile) { spare_.push_back(tile); }

 private:
  Pool* pool_ = nullptr;
  std::vector<Tile*> chunks_;
  std::vector<Tile*> spare_;
  std::size_t used_ = Pool::chunk_tiles;
};

}  // namespace ldm::tile
