#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <random>

#include "io/matrix_file.hpp"
#include "io/parse_all.hpp"
#include "io/samples.hpp"
#include "petsc/comm.hpp"

#define EXPECT_HAS(text, part) EXPECT_PRED_FORMAT2(testing::IsSubstring, part, text)

namespace ldm::io {

namespace fs = std::filesystem;
using test::Dense;
using test::replaced;

inline bool is_first() { return petsc::rank(PETSC_COMM_WORLD) == 0; }

/// Gives each test a folder that all ranks share.
class Files : public testing::Test {
 protected:
  void SetUp() override {
    folder_ = fs::temp_directory_path() / "ldm-io-XXXXXX";
    if (is_first()) folder_ = mkdtemp(folder_.data());
    petsc::broadcast(PETSC_COMM_WORLD, folder_);
  }
  void TearDown() override {
    on_first([&] { fs::remove_all(folder_); });
  }

  static void on_first(const std::function<void()>& step) {
    MPI_Barrier(PETSC_COMM_WORLD);
    if (is_first()) step();
    MPI_Barrier(PETSC_COMM_WORLD);
  }
  [[nodiscard]] std::string path(const std::string& name) const { return folder_ + "/" + name; }
  [[nodiscard]] std::string put(const std::string& bytes, const std::string& name = "sample") const {
    on_first([&] { std::ofstream(path(name), std::ios::binary) << bytes; });
    return path(name);
  }
  [[nodiscard]] std::string get(const std::string& name) const {
    std::ifstream file(path(name), std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }
  [[nodiscard]] std::ptrdiff_t file_count() const {
    MPI_Barrier(PETSC_COMM_WORLD);
    const auto count = std::distance(fs::directory_iterator(folder_), {});
    MPI_Barrier(PETSC_COMM_WORLD);
    return count;
  }

  static std::string failure(const std::function<void()>& step, Error::Kind kind = Error::Kind::input) {
    try {
      step();
    } catch (const Error& error) {
      EXPECT_EQ(error.kind(), kind);
      return error.what();
    }
    return "accepted";
  }
  [[nodiscard]] MatrixFile read(const std::string& bytes) const {
    return read_matrix(PETSC_COMM_WORLD, put(bytes), {.supercell = one_cell});
  }
  [[nodiscard]] std::vector<double> values(const std::string& bytes) const {
    return test::gather(read(bytes).matrix).values;
  }
  [[nodiscard]] std::string refusal(const std::string& bytes) const {
    return failure([&] { static_cast<void>(read(bytes)); });
  }

  /// Cuts after every `step` bytes from `shortest` on, and after each of the last few.
  void expect_every_cut_noticed(const std::string& bytes, std::size_t step, std::size_t shortest = 0) const {
    const std::vector<double> whole = values(bytes);
    for (std::size_t length = shortest; length < bytes.size(); length += length + 30 < bytes.size() ? step : 1) {
      bool is_whole = false;
      const std::string message = failure([&] { is_whole = values(bytes.substr(0, length)) == whole; });
      EXPECT_TRUE(is_whole || message.starts_with(path("sample"))) << length << " bytes: " << message;
    }
  }

  /// Each rank changes up to three bytes at a time.
  void expect_damage_survived(test::Parser parser, const std::string& sample) const {
    std::mt19937 random(petsc::rank(PETSC_COMM_WORLD));
    const std::string mine = path(std::to_string(random()));
    int refused = 0;
    for (int trial = 0; trial < 200; ++trial) {
      std::string bytes = sample;
      for (int k = 0; k < trial % 4; ++k) bytes[random() % bytes.size()] = static_cast<char>(random());
      fs::remove(mine);
      std::ofstream(mine, std::ios::binary) << bytes;
      const bool accepted = test::parse_all(parser, mine);
      EXPECT_TRUE(accepted || bytes != sample);
      refused += accepted ? 0 : 1;
    }
    EXPECT_GT(refused, 50);
  }

 private:
  std::string folder_;
};

}  // namespace ldm::io
