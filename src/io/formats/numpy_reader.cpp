#include <fmt/ranges.h>
#include <zip.h>

#include "io/formats/npy_array.hpp"
#include "io/formats/parsers.hpp"

namespace ldm::io {
namespace {

Error damaged(const std::string& path, const char* cause) {
  return input_error("{}: the zip archive is cut off or damaged ({}); copy or write the file again", path, cause);
}

/// The arrays that it opens keep it alive.
class Archive {
 public:
  explicit Archive(InputFile& file) : file_(file) {
    // One cannot seek in gzip data at any speed, so they are unpacked first.
    const auto held = std::make_shared<const std::string>(file.is_gzip() ? file.read_at(0, file.size()) : "");
    zip_source_t* source = file.is_gzip() ? zip_source_buffer_create(held->data(), held->size(), 0, nullptr)
                                          : zip_source_file_create(file.path().c_str(), 0, file.size(), nullptr);
    zip_t* archive = zip_open_from_source(source, ZIP_RDONLY, nullptr);
    if (archive == nullptr) {
      zip_source_free(source);
      throw damaged(file.path(), "no directory");
    }
    zip_.reset(archive, [held](zip_t* done) { zip_discard(done); });
  }

  [[nodiscard]] std::int64_t members() const { return zip_get_num_entries(zip_.get(), 0); }
  [[nodiscard]] bool has(std::string_view name) const { return find(name) >= 0; }

  [[nodiscard]] double unpacked_bytes() const {
    double bytes = 0;
    for (std::int64_t k = 0; k < members(); ++k) bytes += static_cast<double>(status(k).size);
    return bytes;
  }

  [[nodiscard]] NpyArray open(std::int64_t index) const {
    zip_file_t* opened = zip_fopen_index(zip_.get(), index, 0);
    if (opened == nullptr) throw damaged(file_.path(), zip_strerror(zip_.get()));
    const std::shared_ptr<zip_file_t> member(opened, [archive = zip_](zip_file_t* done) { zip_fclose(done); });
    const auto read = [member, path = file_.path()](std::span<char> bytes) {
      const std::int64_t count = zip_fread(member.get(), bytes.data(), bytes.size());
      if (count < 0) throw damaged(path, zip_file_strerror(member.get()));
      return static_cast<std::size_t>(count);
    };
    const zip_stat_t found = status(index);
    return {fmt::format("{}, member {}", file_.path(), excerpt(found.name)), read, static_cast<double>(found.size)};
  }

  [[nodiscard]] NpyArray open(std::string_view name, std::size_t dimensions) const {
    if (!has(name)) throw file_.error("the sparse matrix lacks its '{}'; save it with scipy.sparse.save_npz", name);
    NpyArray array = open(find(name));
    if (array.shape().size() != dimensions)
      throw array.error("must have {} dimensions; save the matrix after tocsr()", dimensions);
    return array;
  }

 private:
  [[nodiscard]] std::int64_t find(std::string_view name) const {
    return zip_name_locate(zip_.get(), fmt::format("{}.npy", name).c_str(), 0);
  }

  [[nodiscard]] zip_stat_t status(std::int64_t index) const {
    zip_stat_t found;
    if (zip_stat_index(zip_.get(), index, 0, &found) != 0) throw damaged(file_.path(), zip_strerror(zip_.get()));
    return found;
  }

  InputFile& file_;
  std::shared_ptr<zip_t> zip_;
};

/// The values, which all forms have. The arrays of a sparse one are unpacked side by side, so none is ever held.
class Values : public Parser {
 protected:
  /// Values in more than one dimension are padded with zeros.
  Values(NpyArray data, double unpacked_bytes) : data_(std::move(data)) {
    header_ = {.entries = data_.count(),
               .dense = data_.shape().size() > 1,
               .complex = data_.is_complex(),
               .is_mask = data_.is_mask(),
               .unconverged = data_.unconverged(),
               .unpacked_bytes = unpacked_bytes};
  }

  /// Of a sparse matrix.
  Values(const Archive& archive, std::size_t dimensions)
      : Values(archive.open("data", dimensions), archive.unpacked_bytes()) {
    NpyArray shape = archive.open("shape", 1);
    if (shape.count() != 2) throw shape.error("the array has {} dimensions, but a matrix has two", shape.count());
    header_.n = shape.integer();
    check_shape(shape, header_.n, shape.integer());
    shape.finish();
    header_.adds_up = true;
  }

  /// The next one, which must be below `limit`.
  static std::int64_t index(NpyArray& indices, std::int64_t limit) {
    const std::int64_t value = indices.integer();
    if (value < 0 || value >= limit) {
      throw indices.error("the index {} is out of range; indices go from 0 to {}", value, limit - 1);
    }
    return value;
  }

  /// In C order. Values in Fortran's, as those of a transposed array are saved, must be held.
  std::complex<double> next_value() {
    const std::vector<std::int64_t>& shape = data_.shape();
    if (shape.size() < 2 || !data_.by_columns()) return data_.number();
    while (std::ssize(held_) < data_.count()) held_.push_back(data_.number());
    std::int64_t place = 0;
    std::int64_t rest = given_++;
    for (auto extent = shape.rbegin(); extent != shape.rend(); ++extent) {
      place = place * *extent + rest % *extent;
      rest /= *extent;
    }
    return held_[place];
  }

  void add(EntryLists& entries, std::int64_t row, std::int64_t column, std::complex<double> value) {
    check_finite(data_, row + 1, column + 1, value.real(), value.imag());
    entries.add(header_, row, column, value.real(), value.imag());
  }

  void require_count(const NpyArray& array, std::int64_t count) const {
    if (array.count() == count) return;
    throw array.error("has {} items, but the matrix needs {}; the file is damaged", array.count(), count);
  }

  /// Always false, as `read` is at the end.
  bool finish(std::initializer_list<NpyArray*> others) {
    data_.finish();
    for (NpyArray* array : others) array->finish();
    return false;
  }

  NpyArray data_;

 private:
  std::vector<std::complex<double>> held_;
  std::int64_t given_ = 0;
};

class DenseArray final : public Values {
 public:
  DenseArray(NpyArray array, double unpacked_bytes) : Values(std::move(array), unpacked_bytes) {
    const std::vector<std::int64_t>& shape = data_.shape();
    if (shape.size() != 2) {
      throw data_.error("the array has the shape ({}), but a matrix has two dimensions; save each matrix by itself",
                        fmt::join(shape, ", "));
    }
    check_shape(data_, shape[0], shape[1]);
    header_.n = shape[0];
  }

  bool read(EntryLists& entries) override {
    if (++outer_ == header_.n) return finish({});
    for (std::int64_t inner = 0; inner < header_.n; ++inner)
      add(entries, data_.by_columns() ? inner : outer_, data_.by_columns() ? outer_ : inner, data_.number());
    return true;
  }

 private:
  std::int64_t outer_ = -1;
};

/// CSR, CSC and BSR. The first two have blocks of one entry.
class Compressed final : public Values {
 public:
  Compressed(const Archive& archive, std::string_view format)
      : Values(archive, format == "bsr" ? 3 : 1),
        starts_(archive.open("indptr", 1)),
        indices_(archive.open("indices", 1)),
        by_columns_(format == "csc") {
    if (format == "bsr") {
      height_ = data_.shape()[1];
      width_ = data_.shape()[2];
    }
    if (height_ < 1 || width_ < 1 || header_.n % height_ != 0 || header_.n % width_ != 0) {
      throw data_.error("blocks of {} by {} do not divide {} rows; the file is damaged", height_, width_, header_.n);
    }
    require_count(starts_, header_.n / height_ + 1);
    require_count(indices_, data_.shape()[0]);
    if (starts_.integer() != 0) throw starts_.error("must start with 0; the file is damaged");
  }

  bool read(EntryLists& entries) override {
    while (block_ == row_end_) {
      if (++outer_ == header_.n / height_) return finish({&starts_, &indices_});
      row_end_ = index(starts_, indices_.count() + 1);
      if (row_end_ < block_) throw starts_.error("falls at item {}; the file is damaged", outer_ + 1);
    }
    // A block can be as large as the matrix, so it comes a row at a time.
    if (block_row_ == 0) inner_ = index(indices_, header_.n / width_);
    const std::int64_t i = outer_ * height_ + block_row_;
    for (std::int64_t j = inner_ * width_; j < (inner_ + 1) * width_; ++j) {
      add(entries, by_columns_ ? j : i, by_columns_ ? i : j, next_value());
    }
    block_row_ = (block_row_ + 1) % height_;
    if (block_row_ == 0) ++block_;
    return true;
  }

 private:
  NpyArray starts_;
  NpyArray indices_;
  bool by_columns_;
  std::int64_t height_ = 1;
  std::int64_t width_ = 1;
  std::int64_t outer_ = -1;
  std::int64_t inner_ = 0;
  std::int64_t block_ = 0;
  std::int64_t block_row_ = 0;
  std::int64_t row_end_ = 0;
};

/// COO. If it `is_stacked`, one array has both indices as its two rows.
class Coordinates final : public Values {
 public:
  Coordinates(const Archive& archive, bool is_stacked)
      : Values(archive, 1),
        rows_(is_stacked ? archive.open("coords", 2) : archive.open("row", 1)),
        columns_(is_stacked ? archive.open("coords", 2) : archive.open("col", 1)),
        take_turns_(is_stacked && rows_.by_columns()) {
    if (is_stacked && rows_.shape()[0] != 2)
      throw rows_.error("has {} rows, but a matrix has two indices", rows_.shape()[0]);
    for (const NpyArray* indices : {&rows_, &columns_}) require_count(*indices, (is_stacked ? 2 : 1) * data_.count());
    for (std::int64_t k = 0; k < data_.count() && is_stacked && !take_turns_; ++k) columns_.integer();
  }

  bool read(EntryLists& entries) override {
    if (count_++ == data_.count()) return finish({&rows_, &columns_});
    const std::int64_t row = index(take_turns_ ? columns_ : rows_, header_.n);
    add(entries, row, index(columns_, header_.n), next_value());
    return true;
  }

 private:
  NpyArray rows_;
  NpyArray columns_;
  bool take_turns_;  ///< Each row index is followed by its column index.
  std::int64_t count_ = 0;
};

/// DIA, which scipy.sparse.diags makes: data[k, j] is in column j and row j - offsets[k], if there is such a place.
class Diagonals final : public Values {
 public:
  explicit Diagonals(const Archive& archive) : Values(archive, 2), offsets_(archive.open("offsets", 1)) {
    require_count(offsets_, data_.shape()[0]);
  }

  bool read(EntryLists& entries) override {
    if (count_ == data_.count()) return finish({&offsets_});
    const std::int64_t column = count_++ % data_.shape()[1];
    if (column == 0) offset_ = offsets_.integer();
    const std::complex<double> value = next_value();
    if (column < header_.n && offset_ <= column && offset_ > column - header_.n)
      add(entries, column - offset_, column, value);
    return true;
  }

 private:
  NpyArray offsets_;
  std::int64_t offset_ = 0;
  std::int64_t count_ = 0;
};

}  // namespace

std::unique_ptr<Parser> open_numpy(InputFile& file) {
  const auto read = [&file](std::span<char> bytes) { return file.read(bytes); };
  if (file.head().starts_with(npy_magic))
    return std::make_unique<DenseArray>(NpyArray(file.path(), read, file.capacity()), 0);
  if (!file.head().starts_with("PK\3\4") && !file.head().starts_with("PK\5\6")) return nullptr;
  const Archive archive(file);
  if (archive.members() == 1) return std::make_unique<DenseArray>(archive.open(0), archive.unpacked_bytes());
  if (!archive.has("format")) {
    throw file.error(
        "the archive has {} members, and is no sparse matrix; save each matrix by itself, with scipy.sparse.save_npz "
        "or numpy.save",
        archive.members());
  }
  NpyArray name = archive.open("format", 0);
  const std::string format = name.text();
  name.finish();
  if (format == "csr" || format == "csc" || format == "bsr") return std::make_unique<Compressed>(archive, format);
  if (format == "coo") return std::make_unique<Coordinates>(archive, archive.has("coords"));
  if (format == "dia") return std::make_unique<Diagonals>(archive);
  throw file.error("the sparse format '{}' cannot be read; save the matrix after tocsr()", excerpt(format));
}

}  // namespace ldm::io
