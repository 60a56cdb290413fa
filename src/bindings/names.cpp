#include "bindings/names.hpp"

#include <cmath>
#include <limits>
#include <string>
#include <variant>
#include <vector>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "solver/choices.hpp"

namespace ldm::bindings {
namespace {

template <class Value>
using Table = std::vector<std::pair<std::string_view, Value>>;

template <class Value, class Pairs = Table<Value>>
Value look_up(const Pairs& table, std::string_view name, std::string_view what) {
  std::string known;
  for (const auto& [key, value] : table) {
    if (key == name) return value;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", key);
  }
  throw input_error("'{}' is not {}; choose from {}", name, what, known);
}

/// `band` has its own alternative because PetscInt may or may not be int.
struct Band {
  std::optional<PetscInt>* width;
};
using Field = std::variant<double*, int*, bool*, std::optional<double>*, std::optional<int>*, Band>;

Table<Field> fields_of(Options& options) {
  return {{"occupied", &options.occupied},
          {"beta", &options.beta},
          {"eta", &options.eta},
          {"band", Band{&options.band}},
          {"tol", &options.tol},
          {"max_iterations", &options.max_iterations},
          {"refit", &options.refit},
          {"energy_error", &options.energy_error},
          {"bregman_lambda", &options.bregman.lambda},
          {"bregman_r", &options.bregman.r},
          {"bregman_clip_degree", &options.bregman.clip_degree},
          {"bregman_fermi_degree", &options.bregman.fermi_degree},
          {"bregman_inner_steps", &options.bregman.inner_steps},
          {"want_orthogonal", &options.want_orthogonal},
          {"want_energy_density", &options.want_energy_density},
          {"want_populations", &options.want_populations}};
}

/// Stores a number in a field of any type, if it fits. Infinity empties an optional one.
struct Writer {
  std::string_view name;
  double value;

  template <class T>
  [[nodiscard]] T converted() const {
    if constexpr (std::is_integral_v<T>) {
      const double past_largest = std::ldexp(1.0, std::numeric_limits<T>::digits);
      if (value < 0 || value >= past_largest || value != std::floor(value)) {
        throw input_error("{} is {}; it must be a whole number from 0 to {}", name, value, past_largest - 1);
      }
    }
    return static_cast<T>(value);
  }
  template <class T>
  void operator()(T* field) const {
    *field = converted<T>();
  }
  template <class T>
  void operator()(std::optional<T>* field) const {
    *field = value == infinity ? std::nullopt : std::optional(converted<T>());
  }
  void operator()(Band band) const { (*this)(band.width); }
};

struct Reader {
  template <class T>
  double operator()(T* field) const {
    return static_cast<double>(*field);
  }
  template <class T>
  double operator()(std::optional<T>* field) const {
    return *field ? static_cast<double>(**field) : infinity;
  }
  double operator()(Band band) const { return (*this)(band.width); }
};

}  // namespace

void set_number(Options& options, std::string_view name, double value) {
  const Field field = look_up<Field>(fields_of(options), name, "a numeric option");
  if (std::isnan(value)) throw input_error("{} is not a number", name);
  std::visit(Writer{name, value}, field);
}

void set_choice(Options& options, std::string_view name, std::string_view value) {
  if (name == "method") {
    options.method = look_up<Method>(solver::methods, value, "a method");
  } else if (name == "matrix_function") {
    options.matrix_function = look_up<MatrixFunction>(solver::matrix_functions, value, "a matrix function");
  } else {
    throw input_error("'{}' is not an option with choices; choose from method, matrix_function", name);
  }
}

void require_same_options(MPI_Comm comm, const Options& options) {
  Options copy = options;
  Table<double> own{{"method", static_cast<int>(options.method)},
                    {"matrix_function", static_cast<int>(options.matrix_function)}};
  for (const auto& [name, field] : fields_of(copy)) own.emplace_back(name, std::visit(Reader{}, field));

  std::vector<double> of_first_rank(own.size());
  for (std::size_t i = 0; i < own.size(); ++i) of_first_rank[i] = own[i].second;
  MPI_Bcast(of_first_rank.data(), static_cast<int>(own.size()), MPI_DOUBLE, 0, comm);
  petsc::collectively(comm, [&] {
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own[i].second == of_first_rank[i]) continue;
      throw input_error("{} differs between ranks 0 and {}; set it on every rank", own[i].first, petsc::rank(comm));
    }
  });
}

double number_named(const Result& result, std::string_view name) {
  return look_up<double>({{"trace", result.trace},
                          {"band_energy", result.band_energy},
                          {"entropy", result.entropy},
                          {"free_energy", result.free_energy},
                          {"objective", result.objective},
                          {"chemical_potential", result.chemical_potential},
                          {"eta", result.eta},
                          {"nonzeros_per_row", result.nonzeros_per_row},
                          {"matrix_error", result.matrix_error},
                          {"lower_bound", result.certificate.lower_bound},
                          {"upper_bound", result.certificate.upper_bound},
                          {"occupation_min", result.certificate.occupation_min},
                          {"occupation_max", result.certificate.occupation_max},
                          {"iterations", result.iterations},
                          {"matrix_products", static_cast<double>(result.matrix_products)}},
                         name, "a numeric result");
}

Mat matrix_named(const Result& result, std::string_view name) {
  Mat matrix = look_up<Mat>(
      {{"density", result.density}, {"orthogonal", result.orthogonal}, {"energy_density", result.energy_density}}, name,
      "a matrix result");
  if (matrix == nullptr) throw input_error("{0} was not computed; set want_{0} to 1 before the solve", name);
  return matrix;
}

}  // namespace ldm::bindings
