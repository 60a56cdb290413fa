#include "function/dense/eigen/distributed.hpp"
#include "function/dense/eigen/sectors.hpp"
#include "petsc/diagonal_blocks.hpp"
#include "tile/layout/pack.hpp"

namespace ldm::function::eigen {
namespace {

using petsc::LocalRows;
using tile::Matrix;

class DistributedSectors final : public Eigenpairs {
 public:
  DistributedSectors(const Matrix& h, const Matrix* s)
      : space_(h.space()), sector_(space_.comm(), space_.sector_rows()) {
    sector_.set_threads(space_.threads());
    const LocalRows h_rows = tile::unpack_rows(h);
    const LocalRows s_rows = s != nullptr ? tile::unpack_rows(*s) : LocalRows();
    for (PetscInt k = 0; k < space_.sectors(); ++k) {
      const auto block_of = [&](const LocalRows& rows) {
        return tile::pack_rows(sector_, petsc::diagonal_block(rows, space_.rows(), k, sector_.rows()));
      };
      const Matrix overlap = s != nullptr ? block_of(s_rows) : Matrix();
      const auto& values =
          pairs_.emplace_back(solve_distributed(block_of(h_rows), s != nullptr ? &overlap : nullptr))->values();
      for (std::size_t j = 0; j < values.size(); j += space_.multiplicity()) values_.push_back(values[j]);
    }
  }

  [[nodiscard]] const std::vector<double>& values() const override { return values_; }

  Matrix sum(std::span<const double> weights) override {
    const std::size_t levels = values_.size() / pairs_.size();
    petsc::DiagonalBlocks blocks;
    for (std::size_t k = 0; k < pairs_.size(); ++k) {
      std::vector<double> own;
      for (std::size_t j = k * levels; j < std::min((k + 1) * levels, weights.size()); ++j) {
        own.insert(own.end(), space_.multiplicity(), weights[j]);
      }
      blocks.append(tile::unpack_rows(pairs_[k]->sum(own)), sector_.rows());
    }
    return tile::pack_rows(space_, std::move(blocks).join(space_.rows()));
  }

 private:
  tile::Space& space_;
  tile::Space sector_;
  std::vector<std::unique_ptr<Eigenpairs>> pairs_;
  std::vector<double> values_;
};

}  // namespace

std::unique_ptr<Eigenpairs> solve_distributed_sectors(const Matrix& h, const Matrix* s) {
  return std::make_unique<DistributedSectors>(h, s);
}

}  // namespace ldm::function::eigen
