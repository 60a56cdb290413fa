// The extension ldm._core: conversions between Python's objects and C++'s, the GIL, and exceptions.
// The package checks the arguments, and lets one thread at a time in.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <cstdio>

#include "bindings/host_problem.hpp"
#include "io/report.hpp"
#include "petsc/comm.hpp"
#include "petsc/interruption.hpp"
#include "petsc/launcher.hpp"
#include "petsc/scope.hpp"
#include "python/host.hpp"
#include "python/matrices.hpp"
#include "solver/input/option_table.hpp"
#include "solver/result/populations.hpp"
#include "solver/result/result_table.hpp"

namespace ldm::python {
namespace {

namespace nb = nanobind;
using Host = bindings::HostProblem;

/// Taking the GIL from a busy thread costs 5 ms, so it is not done at every product.
constexpr std::chrono::milliseconds poll_interval{100};

template <class T>
using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
/// Offsets, columns, values, and whether those are the parts of complex numbers.
using Csr = std::tuple<Array<std::int64_t>, Array<std::int64_t>, Array<double>, bool>;

std::vector<Given> given(const std::vector<Csr>& list) {
  std::vector<Given> matrices;
  for (const auto& [offsets, columns, values, is_complex] : list) {
    const auto rows = static_cast<std::int64_t>(offsets.size()) - 1;
    const auto entries = static_cast<std::int64_t>(std::min(columns.size(), values.size() / (is_complex ? 2 : 1)));
    const ldm_csr arrays{rows, entries, 0, offsets.data(), columns.data(), values.data()};
    matrices.emplace_back(&arrays, is_complex ? bindings::Numbers::complex : bindings::Numbers::real);
  }
  return matrices;
}

/// A NumPy array that takes over the vector.
template <class T>
nb::object to_python(std::vector<T>&& values) {
  auto* kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  kept->reserve(1);  // NumPy needs an address, even of nothing.
  return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner));
}

nb::object to_python(ReturnedRows&& matrix) {
  return nb::make_tuple(to_python(std::move(matrix.rows.offsets)), to_python(std::move(matrix.rows.columns)),
                        to_python(std::move(matrix.rows.values)), matrix.is_complex, matrix.n, matrix.first_row);
}

/// Tuples have the order of the fields of the package's classes.
nb::object to_python(const Progress& now) {
  return nb::make_tuple(now.iteration, now.matrix_products, now.residual, now.objective, now.lower_bound,
                        now.upper_bound, now.nonzeros_per_row);
}

template <class Item>
nb::object to_list(std::vector<Item>&& items) {
  nb::list list;
  for (Item& item : items) list.append(to_python(std::move(item)));
  return list;
}

/// These two are collective, and give None for nothing. A matrix is freed once it is copied, so that only one is held
/// twice.
nb::object take_rows(Owned<Mat>& matrix, bool is_complex) {
  return matrix != nullptr ? to_python(ReturnedRows(std::exchange(matrix, {}), is_complex)) : nb::none();
}

nb::object values_of(Vec vector, std::vector<double> (*read)(Vec) = bindings::all_values) {
  return vector != nullptr ? to_python(read(vector)) : nb::none();
}

/// What a Result and a SectorResult both have.
template <class Part>
nb::dict shared_fields(Part& part, bool is_complex) {
  nb::dict fields;
  fields["density"] = take_rows(part.density, is_complex);
  fields["orthogonal"] = take_rows(part.orthogonal, is_complex);
  fields["energy_density"] = take_rows(part.energy_density, is_complex);
  fields["populations"] = values_of(part.populations, solver::own_values);
  fields["atom_populations"] = values_of(part.atom_populations);
  fields["trace"] = part.trace;
  fields["band_energy"] = part.band_energy;
  fields["chemical_potential"] = part.chemical_potential;
  return fields;
}

nb::dict to_python(Result result, bool is_complex) {
  nb::list sectors;
  for (SectorResult& sector : result.sectors) sectors.append(shared_fields(sector, is_complex));
  nb::dict fields = shared_fields(result, is_complex);
  fields["sectors"] = sectors;
  fields["loewdin_populations"] = values_of(result.loewdin_populations);
  fields["moments"] = values_of(result.moments);
  fields["bond_orders"] = take_rows(result.bond_orders, false);
  fields["history"] = to_list(std::move(result.history));
  fields["converged"] = result.converged();
  fields["message"] = result.message;
  fields["warnings"] = result.warnings;
  for (const solver::ResultEntry& entry : solver::result_table()) {
    const nb::object group = entry.group.empty() ? fields : fields.attr("setdefault")(entry.group, nb::dict());
    group[nb::cast(entry.name)] = nb::cast(entry.value(result));
  }
  return fields;
}

/// Other ranks wait for one that fails alone, and no exception could reach them.
void abort_unless_alone(MPI_Comm comm, const char* cause) {
  if (petsc::size(comm) == 1) return;
  std::fprintf(stderr, "ldm: error on rank %d: %s\n", petsc::rank(comm), cause);
  petsc::abort_ranks(comm, 1);
}

template <class Step>
auto without_gil(const Step& step) {
  const nb::gil_scoped_release release;
  return step();
}

/// Runs a collective `body`, and makes its failures Python's.
template <class Body>
auto guarded(MPI_Comm comm, const Body& body) try {
  const petsc::Scope scope;
  return body();
} catch (const Error& error) {
  if (error.kind() == Error::Kind::input) throw std::invalid_argument(error.what());  // Python's ValueError.
  if (error.kind() == Error::Kind::local) abort_unless_alone(comm, error.what());
  throw;
} catch (const std::exception& error) {
  abort_unless_alone(comm, error.what());
  throw;
}

/// Collective: calls `function` without the GIL, with a private copy of the communicator as its first argument.
template <class Function, class... Arguments>
auto in_session(CommHandle handle, Function function, const Arguments&... arguments) {
  MPI_Comm comm = communicator(handle);
  return guarded(comm,
                 [&] { return without_gil([&] { return function(bindings::Session(comm).comm(), arguments...); }); });
}

/// The way back into Python during a call. What Python raises there is kept until all ranks have stopped.
class Callbacks {
 public:
  /// `tick` is given the count of matrix products so far.
  explicit Callbacks(nb::handle tick) : tick_(tick) {}

  /// Collective: what `body` returns, or else the exception that stopped it, or None if another rank has that.
  template <class Body>
  nb::object run(const Body& body) try {
    const petsc::Interruption interruption([&] { return wants_to_stop(); });
    return body();
  } catch (const petsc::Interrupted&) {
    return raised_;
  }

  /// Collective: passes `now` to `monitor`, and returns whether to go on.
  bool report(MPI_Comm comm, nb::handle monitor, const Progress& now) {
    bool goes_on = true;
    call([&] { goes_on = nb::cast<bool>(monitor(to_python(now))); });
    if (petsc::any(comm, !raised_.is_none())) throw petsc::Interrupted{};
    return goes_on;
  }

 private:
  bool wants_to_stop() {
    if (const auto now = std::chrono::steady_clock::now(); now - last_poll_ >= poll_interval) {
      last_poll_ = now;
      call([&] { tick_(products_); });
    }
    ++products_;
    return !raised_.is_none();
  }

  template <class Step>
  void call(const Step& step) {
    const petsc::HostArithmetic arithmetic;
    const nb::gil_scoped_acquire acquire;
    try {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      step();
    } catch (const nb::python_error& error) {
      raised_ = nb::borrow(error.value());
    }
  }

  nb::handle tick_;
  nb::object raised_ = nb::none();
  std::int64_t products_ = 0;
  std::chrono::steady_clock::time_point last_poll_;
};

/// Only `close` frees a Host, since a garbage collector may run on any thread, at any time.
struct HostHandle {
  Host* host = nullptr;

  [[nodiscard]] Host& get() const {
    if (host == nullptr) throw std::invalid_argument("the solver is closed");
    return *host;
  }

  template <class Step>
  void set(const Step& step) const {
    guarded(get().comm(), [&] { without_gil(step); });
  }
};

/// Without weights there is one Hamiltonian, and no sectors. The Hamiltonians may be followed by an overlap for each.
Result solve(Host& host, const std::vector<Given>& matrices, const std::vector<double>& weights) {
  if (weights.empty()) return host.solve(matrices.at(0));
  host.clear_sectors();  // A refusal may have left some behind.
  for (std::size_t k = 0; k < weights.size(); ++k)
    host.add_sector(weights[k], matrices.at(k),
                    matrices.size() > weights.size() ? matrices[weights.size() + k] : Given());
  return host.solve_sectors();
}

nb::object solve_arrays(const HostHandle& self, const std::vector<Csr>& matrices, const std::vector<double>& weights,
                        const NamedOptions& options, nb::handle monitor, nb::handle tick) {
  Host& host = self.get();
  Callbacks callbacks(tick);
  const auto body = [&] {
    petsc::collectively(host.comm(), [&] { host.solver().options() = options_from(options); });
    host.solver().set_monitor([&](const Progress& now) { return callbacks.report(host.comm(), monitor, now); });
    Result result = without_gil([&] { return solve(host, given(matrices), weights); });
    return to_python(std::move(result), host.solver().options().is_complex);
  };
  return callbacks.run([&] { return guarded(host.comm(), body); });
}

void define_solver(nb::module_& module) {
  nb::class_<HostHandle> solver(module, "Solver");
  solver.def("__init__", [](HostHandle* self, CommHandle handle) {
    new (self) HostHandle{in_session(handle, [](MPI_Comm comm) { return new Host(comm); })};
  });
  solver.def("close", [](HostHandle& self) {
    if (bindings::is_mpi_running()) delete std::exchange(self.host, nullptr);
  });
  solver.def("set_overlap", [](const HostHandle& self, const std::vector<Csr>& overlap) {
    self.set([&] { self.host->set_overlap(overlap.empty() ? Given() : given(overlap)[0]); });
  });
  solver.def("set_support", [](const HostHandle& self, const std::vector<Csr>& support) {
    self.set([&] { self.host->set_support(support.empty() ? Given() : given(support)[0]); });
  });
  solver.def("set_atoms", [](const HostHandle& self, const std::vector<std::int64_t>& orbitals) {
    self.set([&] { self.host->set_atoms(std::ssize(orbitals), orbitals.data()); });
  });
  solver.def("solve", solve_arrays);
}

nb::object check_arrays(CommHandle handle, const std::vector<Csr>& matrices, double tol, nb::handle tick) {
  return Callbacks(tick).run([&] { return to_python(in_session(handle, check_density, given(matrices), tol)); });
}

nb::object states_arrays(CommHandle handle, const std::vector<Csr>& matrices, const std::vector<double>& weights,
                         std::optional<double> width, const std::vector<double>& energies, bool is_projected,
                         bool spinors, const std::vector<PetscInt>& atoms, nb::handle tick) {
  return Callbacks(tick).run([&] {
    const solver::StatesRequest request{false, width, energies, is_projected, spinors, atoms};
    solver::DensityOfStates found = in_session(handle, states_of, given(matrices), weights, request);
    return nb::make_tuple(to_python(std::move(found.energies)), to_python(std::move(found.density)),
                          to_python(std::move(found.error)), found.width, to_list(std::move(found.projected)));
  });
}

nb::object green_arrays(CommHandle handle, const std::vector<Csr>& matrices, std::complex<double> z, nb::handle tick) {
  return Callbacks(tick).run([&] { return to_list(in_session(handle, green_of, given(matrices), z)); });
}

/// The members of io::Facts.
using FactTuple = std::tuple<int, bool, bool, bool>;

nb::object read_arrays(CommHandle handle, const std::string& path, std::optional<io::Cell> supercell,
                       std::optional<io::Cell> mesh, std::optional<double> scale, bool symmetrize, bool converged) {
  const io::Reading reading{io::Purpose::any, supercell, mesh, scale, symmetrize, !converged};
  auto [file, matrices] = in_session(handle, read_file, path, reading);
  const auto [units, needs_overlap, has_spinors, is_one_spin] = file.facts;
  return nb::make_tuple(to_list(std::move(matrices)), file.warnings,
                        FactTuple(static_cast<int>(units), needs_overlap, has_spinors, is_one_spin));
}

/// Gives whether the file holds spinors.
bool require_consistent(const FactTuple& facts, const std::string& path, const NamedOptions& options, bool has_overlap,
                        bool is_alone) try {
  const auto [units, needs_overlap, has_spinors, is_one_spin] = facts;
  io::require_consistent({static_cast<Units>(units), needs_overlap, has_spinors, is_one_spin}, path,
                         options_from(options), has_overlap, is_alone);
  return has_spinors;
} catch (const Error& error) {
  throw std::invalid_argument(error.what());
}

void write_arrays(CommHandle handle, const std::string& path, const Csr& matrix, bool unconverged) {
  in_session(handle, write_file, path, given({matrix})[0], unconverged);
}

/// For each option: its name, flag, kind and help, and whether it is unset by default.
nb::list describe_options() {
  const auto kind_of = []<class T>(T*) {
    if (std::is_enum_v<T>) return "choice";
    return std::is_same_v<T, bool> ? "switch" : "number";
  };
  Options defaults;
  nb::list table;
  for (const solver::OptionEntry& entry : solver::option_table()) {
    table.append(nb::make_tuple(entry.name, entry.flag, std::visit(kind_of, entry.field(defaults)), entry.help,
                                !entry.number(defaults).has_value()));
  }
  return table;
}

void define(nb::module_& module) {
  nb::set_leak_warnings(false);  // A solver that a daemon thread or a traceback holds at exit is no fault.
  module.attr("version") = LDM_VERSION;
  module.def("option_table", describe_options);
  module.def("true_digits", io::true_digits);
  module.def("mpi_version", mpi_version);
  module.def("is_mpi_running", bindings::is_mpi_running);
  module.def("start", [] {
    // These handlers run after all of Python's own, which may still use MPI.
    if (start()) Py_AtExit(end_mpi);
  });
  module.def("end", end_petsc);
  module.def("check", check_arrays);
  module.def("read", read_arrays);
  module.def("require_consistent", require_consistent);
  module.def("density_of_states", states_arrays);
  module.def("green", green_arrays);
  module.def("write", write_arrays);
  define_solver(module);
}

}  // namespace
}  // namespace ldm::python

NB_MODULE(_core, module) { ldm::python::define(module); }
