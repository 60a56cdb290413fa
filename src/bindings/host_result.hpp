#pragma once

#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "bindings/csr.hpp"
#include "ldm/result.hpp"

namespace ldm::bindings {

/// A Result as a host reads it: by name, one sector at a time, and with no communication.
class HostResult {
 public:
  /// Collective.
  HostResult(Result result, Scalar scalar);

  [[nodiscard]] const Result& whole() const { return result_; }
  /// What the functions below read: a sector, counted from zero, or LDM_ALL_SECTORS.
  void select(std::int64_t sector);

  [[nodiscard]] double number(std::string_view name) const;
  /// The text is a literal, so it lasts.
  [[nodiscard]] const char* choice(std::string_view name) const;
  /// With `scalar`, it is refused unless the solve was of that kind.
  [[nodiscard]] Mat matrix(std::string_view name, std::optional<Scalar> scalar = std::nullopt) const;
  /// The arrays live as long as this object.
  [[nodiscard]] ldm_csr arrays(std::string_view name, Scalar scalar, std::int64_t base);
  void copy_populations(std::int64_t rows, double* populations) const;
  void copy_atom_populations(std::int64_t atoms, double* populations) const;
  void copy_moments(std::int64_t count, double* moments) const;

 private:
  [[nodiscard]] const SectorResult* selected() const;

  Result result_;
  Scalar scalar_;
  std::int64_t sector_ = LDM_ALL_SECTORS;
  std::map<std::int64_t, std::vector<double>> atom_populations_;  ///< Of all atoms, by sector.
  std::vector<double> moments_;
  std::map<std::pair<Mat, std::int64_t>, ExportedCsr> exported_;  ///< By matrix and index base.
};

}  // namespace ldm::bindings
