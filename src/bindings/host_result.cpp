#include "bindings/host_result.hpp"

#include <algorithm>

#include "bindings/names.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "solver/result/populations.hpp"

namespace ldm::bindings {

HostResult::HostResult(Result result, Scalar scalar) : result_(std::move(result)), scalar_(scalar) {
  const auto gather = [&](std::int64_t sector, Vec by_atom) {
    if (by_atom != nullptr)
      atom_populations_[sector] = petsc::gather_all(petsc::comm_of(by_atom), solver::own_values(by_atom));
  };
  gather(LDM_ALL_SECTORS, result_.atom_populations);
  for (std::int64_t k = 0; k < std::ssize(result_.sectors); ++k) gather(k, result_.sectors[k].atom_populations);
}

void HostResult::select(std::int64_t sector) {
  // The choice stands even if it is refused, so that a host which missed the error does not read another sector.
  sector_ = sector;
  static_cast<void>(selected());
}

const SectorResult* HostResult::selected() const {
  if (sector_ == LDM_ALL_SECTORS) return nullptr;
  if (sector_ < 0 || sector_ >= std::ssize(result_.sectors)) {
    throw input_error("the selected sector is not among the {} of the last solve; C counts from 0, and Fortran from 1",
                      result_.sectors.size());
  }
  return &result_.sectors[sector_];
}

double HostResult::number(std::string_view name) const {
  const SectorResult* sector = selected();
  return sector != nullptr ? number_named(*sector, name) : number_named(result_, name);
}

Mat HostResult::matrix(std::string_view name) const {
  if (const SectorResult* sector = selected())
    return matrix_named(sector->density, sector->orthogonal, sector->energy_density, name);
  if (!result_.sectors.empty()) throw input_error("each sector has its own matrices; call ldm_select_sector first");
  return matrix_named(result_.density, result_.orthogonal, result_.energy_density, name);
}

Mat HostResult::matrix_of_kind(std::string_view name, Scalar scalar) const {
  if (scalar != scalar_) {
    throw input_error("the last solve was {0}; read its matrices into {0} arrays",
                      scalar_ == Scalar::complex ? "complex" : "real");
  }
  return matrix(name);
}

ldm_csr HostResult::arrays(std::string_view name, Scalar scalar, std::int64_t base) {
  Mat source = matrix_of_kind(name, scalar);
  return exported_.try_emplace({source, base}, source, base, scalar).first->second.view();
}

void HostResult::on_pattern(std::string_view name, Scalar scalar, const ldm_csr& pattern, double* values) const {
  sample(matrix_of_kind(name, scalar), pattern, values, scalar);
}

void HostResult::copy_populations(std::int64_t rows, double* populations) const {
  const SectorResult* sector = selected();
  Vec source = sector != nullptr ? sector->populations.get() : result_.populations.get();
  if (source == nullptr) throw input_error("populations were not computed; set want_populations to 1 before solving");
  const std::vector<double> own = solver::own_values(source);
  const std::int64_t count = std::ssize(own);
  if (rows != count) throw input_error("there is room for {} populations, but this rank has {} rows", rows, count);
  if (count > 0 && populations == nullptr) throw input_error("populations is null");
  std::ranges::copy(own, populations);
}

void HostResult::copy_atom_populations(std::int64_t atoms, double* populations) const {
  static_cast<void>(selected());
  const auto found = atom_populations_.find(sector_);
  if (found == atom_populations_.end()) {
    throw input_error(
        "populations by atom were not computed; set the atoms, and want_populations to 1, before solving");
  }
  const std::vector<double>& source = found->second;
  if (atoms != std::ssize(source)) {
    throw input_error("there is room for {} populations, but there are {} atoms", atoms, source.size());
  }
  if (populations == nullptr) throw input_error("populations is null");
  std::ranges::copy(source, populations);
}

}  // namespace ldm::bindings
