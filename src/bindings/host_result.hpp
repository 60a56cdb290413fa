#pragma once

#include <algorithm>
#include <map>
#include <string_view>
#include <vector>

#include "bindings/csr.hpp"
#include "bindings/names.hpp"
#include "ldm/result.hpp"
#include "solver/result/populations.hpp"
#include "solver/result/result_table.hpp"

namespace ldm::bindings {

/// A Result as a host reads it: by name, one sector at a time, and with no communication.
class HostResult {
 public:
  /// Collective.
  HostResult(Result result, bool is_complex)
      : result_(std::move(result)), is_complex_(is_complex), moments_(all_values(result_.moments)) {
    if (result_.atom_populations == nullptr) return;
    atom_populations_[LDM_ALL_SECTORS] = all_values(result_.atom_populations);
    for (std::int64_t k = 0; k < std::ssize(result_.sectors); ++k)
      atom_populations_[k] = all_values(result_.sectors[k].atom_populations);
  }

  [[nodiscard]] const Result& whole() const { return result_; }

  /// What the functions below read: a sector, counted from zero, or LDM_ALL_SECTORS.
  void select(std::int64_t sector) {
    // The choice stands even if it is refused, so that a host which missed the error does not read another sector.
    sector_ = sector;
    static_cast<void>(selected());
  }

  [[nodiscard]] double number(std::string_view name) const {
    const SectorResult* sector = selected();
    if (sector == nullptr) return look_up<double>(results_of<double>(result_), name, "a numeric result");
    return look_up<double>({{"trace", sector->trace},
                            {"band_energy", sector->band_energy},
                            {"chemical_potential", sector->chemical_potential}},
                           name, "a number of one sector (select LDM_ALL_SECTORS for the others)");
  }

  /// The text is a literal, so it lasts.
  [[nodiscard]] const char* choice(std::string_view name) const {
    return look_up<std::string_view>(results_of<std::string_view>(result_), name, "a result with choices").data();
  }

  /// It is refused unless the solve was of that form.
  [[nodiscard]] Mat matrix(std::string_view name, Numbers form = Numbers::as_declared) const {
    if (form == (is_complex_ ? Numbers::real : Numbers::complex))
      throw input_error("the last solve was {0}; read its matrices into {0} arrays", is_complex_ ? "complex" : "real");
    const SectorResult* sector = selected();
    if (sector == nullptr && !result_.sectors.empty())
      throw input_error("each sector has its own matrices; call ldm_select_sector first");
    const auto table = [](const auto& of) -> Table<Mat> {
      return {{"density", of.density}, {"orthogonal", of.orthogonal}, {"energy_density", of.energy_density}};
    };
    Mat matrix = look_up<Mat>(sector != nullptr ? table(*sector) : table(result_), name, "a matrix result");
    if (matrix == nullptr) throw input_error("{0} was not computed; set want_{0} to 1 before the solve", name);
    return matrix;
  }

  /// The arrays live as long as this object.
  [[nodiscard]] ldm_csr arrays(std::string_view name, Numbers form, std::int64_t base) {
    Mat source = matrix(name, form);
    const auto& [offsets, columns, values] = exported_.try_emplace({source, base}, source, base, form).first->second;
    return {std::ssize(offsets) - 1, std::ssize(columns), base, offsets.data(), columns.data(), values.data()};
  }

  void copy_populations(std::int64_t rows, double* populations) const {
    const SectorResult* sector = selected();
    Vec source = sector != nullptr ? sector->populations.get() : result_.populations.get();
    if (source == nullptr) throw input_error("populations were not computed; set want_populations to 1 before solving");
    copy_out(solver::own_values(source), rows, populations, "populations", "this rank has {} rows");
  }

  void copy_atom_populations(std::int64_t atoms, double* populations) const {
    static_cast<void>(selected());
    const auto found = atom_populations_.find(sector_);
    if (found == atom_populations_.end()) {
      throw input_error(
          "populations by atom were not computed; set the atoms, and want_populations to 1, before solving");
    }
    copy_out(found->second, atoms, populations, "populations", "there are {} atoms");
  }

  void copy_moments(std::int64_t count, double* moments) const {
    if (moments_.empty()) throw input_error("moments were not computed; set want_moments to 1 before solving");
    copy_out(moments_, count, moments, "moments", "there are {}");
  }

 private:
  static void copy_out(std::span<const double> source, std::int64_t room, double* to, const char* name,
                       const char* holder) {
    if (room != std::ssize(source))
      throw input_error("there is room for {} {}, but {}", room, name,
                        fmt::format(fmt::runtime(holder), source.size()));
    if (room > 0 && to == nullptr) throw input_error("{} is null", name);
    std::ranges::copy(source, to);
  }

  /// The results that convert to a Value.
  template <class Value>
  static Table<Value> results_of(const Result& result) {
    Table<Value> values;
    for (const solver::ResultEntry& entry : solver::result_table()) {
      std::visit(
          [&]<class T>(T value) {
            if constexpr (std::is_convertible_v<T, Value>) values.emplace_back(entry.name, static_cast<Value>(value));
          },
          entry.value(result));
    }
    return values;
  }

  [[nodiscard]] const SectorResult* selected() const {
    if (sector_ == LDM_ALL_SECTORS) return nullptr;
    if (sector_ < 0 || sector_ >= std::ssize(result_.sectors)) {
      throw input_error(
          "the selected sector is not among the {} of the last solve; C counts from 0, and Fortran from 1",
          result_.sectors.size());
    }
    return &result_.sectors[sector_];
  }

  Result result_;
  bool is_complex_;
  std::int64_t sector_ = LDM_ALL_SECTORS;
  std::map<std::int64_t, std::vector<double>> atom_populations_;  ///< Of all atoms, by sector.
  std::vector<double> moments_;
  std::map<std::pair<Mat, std::int64_t>, ExportedCsr> exported_;  ///< By matrix and index base.
};

}  // namespace ldm::bindings
