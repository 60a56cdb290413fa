#include "solver/result/result_table.hpp"

#include <array>

#include "solver/input/choices.hpp"

namespace ldm::solver {
namespace {

template <auto... Path>
ResultEntry::Value at(const Result& result) {
  const auto value = (result.*....*Path);
  if constexpr (std::is_enum_v<decltype(value)>) {
    return name_in(choices_of(value), value);
  } else {
    return value;
  }
}

constexpr auto table = std::to_array<ResultEntry>({
    {"", "status", at<&Result::status>},
    {"", "iterations", at<&Result::iterations>},
    {"", "matrix_products", at<&Result::matrix_products>},
    {"", "poles", at<&Result::poles>},
    {"", "ranks_per_factor", at<&Result::ranks_per_factor>},
    {"", "trace", at<&Result::trace>},
    {"", "band_energy", at<&Result::band_energy>},
    {"", "entropy", at<&Result::entropy>},
    {"", "free_energy", at<&Result::free_energy>},
    {"", "objective", at<&Result::objective>},
    {"", "chemical_potential", at<&Result::chemical_potential>},
    {"", "chemical_potential_error", at<&Result::chemical_potential_error>},
    {"", "homo", at<&Result::homo>},
    {"", "lumo", at<&Result::lumo>},
    {"", "edge_error", at<&Result::edge_error>},
    {"", "beta", at<&Result::beta>},
    {"", "eta", at<&Result::eta>},
    {"", "nonzeros_per_row", at<&Result::nonzeros_per_row>},
    {"", "matrix_error", at<&Result::matrix_error>},
    {"", "evidence", at<&Result::evidence>},
    {"", "method", at<&Result::method>},
    {"", "matrix_function", at<&Result::matrix_function>},
    {"", "threads", at<&Result::threads>},
    {"certificate", "lower_bound", at<&Result::certificate, &Certificate::lower_bound>},
    {"certificate", "upper_bound", at<&Result::certificate, &Certificate::upper_bound>},
    {"certificate", "occupation_min", at<&Result::certificate, &Certificate::occupation_min>},
    {"certificate", "occupation_max", at<&Result::certificate, &Certificate::occupation_max>},
    {"work", "flops", at<&Result::work, &Work::flops>},
    {"work", "messages", at<&Result::work, &Work::messages>},
    {"work", "bytes", at<&Result::work, &Work::bytes>},
    {"work", "product_seconds", at<&Result::work, &Work::product_seconds>},
});

}  // namespace

std::span<const ResultEntry> result_table() { return table; }

}  // namespace ldm::solver
