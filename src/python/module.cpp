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

#include "io/report.hpp"
#include "petsc/comm.hpp"
#include "petsc/interruption.hpp"
#include "petsc/launcher.hpp"
#include "petsc/scope.hpp"
#include "python/host.hpp"
#include "solver/input/option_table.hpp"
#include "solver/result/result_table.hpp"

namespace ldm::python {
namespace {

namespace nb = nanobind;
using namespace nb::literals;

/// Taking the GIL from a busy thread costs 5 ms, so it is not done at every product.
constexpr std::chrono::milliseconds poll_interval{100};

template <class T>
using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
/// Offsets, columns, values, and whether those are the parts of complex numbers.
using Csr = std::tuple<Array<std::int64_t>, Array<std::int64_t>, Array<double>, bool>;

GivenRows given(const Csr& csr) {
  const auto& [offsets, columns, values, is_complex] = csr;
  const std::size_t entries = std::min(columns.size(), values.size() / (is_complex ? 2 : 1));
  return {{.rows = static_cast<std::int64_t>(offsets.size()) - 1,
           .entries = static_cast<std::int64_t>(entries),
           .base = 0,
           .offsets = offsets.data(),
           .columns = columns.data(),
           .values = values.data()},
          is_complex ? bindings::Scalar::complex : bindings::Scalar::real};
}

std::vector<GivenRows> given(const std::vector<Csr>& list) {
  std::vector<GivenRows> rows(list.size());
  std::ranges::transform(list, rows.begin(), [](const Csr& csr) { return given(csr); });
  return rows;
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

template <class T>
nb::object to_python(std::optional<T>&& maybe) {
  return maybe ? to_python(std::move(*maybe)) : nb::none();
}

nb::dict to_python(ReturnedArrays&& arrays) {
  nb::dict fields;
  for (auto& [name, array] : arrays)
    fields[name.c_str()] = std::visit([](auto& held) { return to_python(std::move(held)); }, array);
  return fields;
}

/// Tuples have the order of the fields of the package's classes.
nb::object to_python(const Progress& now) {
  return nb::make_tuple(now.iteration, now.matrix_products, now.residual, now.objective, now.lower_bound,
                        now.upper_bound, now.nonzeros_per_row);
}

nb::dict to_python(Solved&& solved) {
  const Result& result = solved.numbers;
  nb::list history;
  for (const Progress& step : result.history) history.append(to_python(step));
  nb::list sectors;
  for (std::size_t k = 0; k < solved.sectors.size(); ++k) {
    const nb::dict sector = to_python(std::move(solved.sectors[k]));
    sector["trace"] = result.sectors[k].trace;
    sector["band_energy"] = result.sectors[k].band_energy;
    sector["chemical_potential"] = result.sectors[k].chemical_potential;
    sectors.append(sector);
  }

  nb::dict fields = to_python(std::move(solved.whole));
  fields["history"] = history;
  fields["sectors"] = sectors;
  fields["converged"] = result.converged();
  fields["message"] = result.message;
  fields["warnings"] = result.warnings;
  for (const solver::ResultEntry& entry : solver::result_table()) {
    const nb::object group = entry.group.empty() ? fields : fields.attr("setdefault")(entry.group, nb::dict());
    group[nb::cast(entry.name)] = nb::cast(entry.value(result));
  }
  return fields;
}

nb::object to_python(solver::DensityOfStates&& found) {
  nb::list tables;
  for (std::vector<double>& table : found.projected) tables.append(to_python(std::move(table)));
  return nb::make_tuple(to_python(std::move(found.energies)), to_python(std::move(found.density)),
                        to_python(std::move(found.error)), found.width, tables);
}

nb::object to_python(std::array<ReturnedRows, 2>&& parts) {
  return nb::make_tuple(to_python(std::move(parts[0])), to_python(std::move(parts[1])));
}

/// Other ranks wait for one that fails alone, and no exception could reach them.
void abort_unless_alone(MPI_Comm comm, const char* cause) {
  if (petsc::size(comm) == 1) return;
  std::fprintf(stderr, "ldm: error on rank %d: %s\n", petsc::rank(comm), cause);
  petsc::abort_ranks(comm, 1);
}

/// Runs a collective `body` without the GIL.
template <class Body>
auto released(MPI_Comm comm, const Body& body) {
  const nb::gil_scoped_release release;
  try {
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
}

/// The way back into Python during a call. What Python raises there is kept until all ranks have stopped.
class Callbacks {
 public:
  /// `tick` is given the count of matrix products so far.
  explicit Callbacks(nb::handle tick) : tick_(tick) {}

  /// Collective: what `body` returns, or else the exception that stopped it, or None if another rank has that.
  template <class Body>
  nb::object run(MPI_Comm comm, const Body& body) {
    try {
      return to_python(released(comm, [&] {
        const petsc::Interruption interruption([&] { return wants_to_stop(); });
        return body();
      }));
    } catch (const petsc::Interrupted&) {
      return raised_;
    }
  }

  /// Collective: passes `now` to `monitor`, and returns whether to go on.
  bool report(MPI_Comm comm, nb::handle monitor, const Progress& now) {
    bool goes_on = true;
    call([&] { goes_on = nb::cast<bool>(monitor(to_python(now))); });
    if (petsc::any(comm, has_raised_)) throw petsc::Interrupted{};
    return goes_on;
  }

 private:
  bool wants_to_stop() {
    if (const auto now = std::chrono::steady_clock::now(); now - last_poll_ >= poll_interval) {
      last_poll_ = now;
      call([&] { tick_(products_); });
    }
    ++products_;
    return has_raised_;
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
      has_raised_ = true;
    }
  }

  nb::handle tick_;
  nb::object raised_ = nb::none();
  bool has_raised_ = false;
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
};

void define_solver(nb::module_& module) {
  nb::class_<HostHandle>(module, "Solver")
      .def(
          "__init__",
          [](HostHandle* self, CommHandle handle) {
            MPI_Comm comm = communicator(handle);
            new (self) HostHandle{released(comm, [&] { return new Host(comm); })};
          },
          "comm"_a.none())
      .def("close",
           [](HostHandle& self) {
             if (bindings::is_mpi_running()) delete std::exchange(self.host, nullptr);
           })
      .def("set_overlaps",
           [](const HostHandle& self, const std::vector<Csr>& overlaps) {
             Host& host = self.get();
             released(host.comm(), [&] { host.set_overlaps(given(overlaps)); });
           })
      .def("set_support",
           [](const HostHandle& self, const std::vector<Csr>& support) {
             Host& host = self.get();
             const auto take = [&] {
               return support.empty() ? bindings::HostMatrix{} : given(support[0]).taken(host.comm(), "the support");
             };
             released(host.comm(), [&] { host.set_support(take); });
           })
      .def("set_atoms",
           [](const HostHandle& self, const std::vector<std::int64_t>& orbitals) {
             Host& host = self.get();
             released(host.comm(), [&] { host.set_atoms(std::ssize(orbitals), orbitals.data()); });
           })
      .def("solve", [](const HostHandle& self, const std::vector<Csr>& hamiltonians, const std::vector<double>& weights,
                       const NamedOptions& options, nb::handle monitor, nb::handle tick) {
        Host& host = self.get();
        Callbacks callbacks(tick);
        const auto report = [&](const Progress& now) { return callbacks.report(host.comm(), monitor, now); };
        return callbacks.run(host.comm(), [&] { return host.solve(given(hamiltonians), weights, options, report); });
      });
}

/// Runs a collective `body` on a private copy of the communicator.
template <class Body>
auto in_session(MPI_Comm comm, const Body& body) {
  const bindings::Session session(comm);
  return body(session.comm());
}

nb::object check_arrays(CommHandle handle, const std::vector<Csr>& matrices, double tol, nb::handle tick) {
  MPI_Comm comm = communicator(handle);
  const std::vector<GivenRows> rows = given(matrices);
  const auto overlap = rows.size() > 2 ? std::optional(rows[2]) : std::nullopt;
  return Callbacks(tick).run(comm, [&] {
    const Quality found =
        in_session(comm, [&](MPI_Comm own) { return check_density(own, rows.at(0), overlap, rows.at(1), tol); });
    return std::vector{found.trace,          found.band_energy, found.occupation_min,
                       found.occupation_max, found.idempotency, found.commutator};
  });
}

nb::object states_arrays(CommHandle handle, const std::vector<Csr>& matrices, const std::vector<double>& weights,
                         std::optional<double> width, const std::vector<double>& energies, bool is_projected,
                         bool spinors, const std::vector<PetscInt>& atoms, nb::handle tick) {
  MPI_Comm comm = communicator(handle);
  const std::vector<GivenRows> list = given(matrices);
  const std::span rows(list);
  return Callbacks(tick).run(comm, [&] {
    return in_session(comm, [&](MPI_Comm own) {
      return states_of(own, rows.first(weights.size()), rows.subspan(weights.size()), weights,
                       {false, width, energies, is_projected, spinors, atoms});
    });
  });
}

nb::object green_arrays(CommHandle handle, const std::vector<Csr>& matrices, std::complex<double> z, nb::handle tick) {
  MPI_Comm comm = communicator(handle);
  const std::vector<GivenRows> rows = given(matrices);
  return Callbacks(tick).run(comm,
                             [&] { return in_session(comm, [&](MPI_Comm own) { return green_of(own, rows, z); }); });
}

/// The members of io::Facts.
using FactTuple = std::tuple<int, bool, bool, bool>;

nb::object read_arrays(CommHandle handle, const std::string& path, std::optional<io::Cell> supercell,
                       std::optional<io::Cell> mesh, std::optional<double> scale, bool symmetrize, bool converged) {
  const io::Reading reading{io::Purpose::any, supercell, mesh, scale, symmetrize, !converged};
  MPI_Comm comm = communicator(handle);
  ReadMatrices read =
      released(comm, [&] { return in_session(comm, [&](MPI_Comm own) { return read_file(own, path, reading); }); });
  nb::list matrices;
  for (ReturnedRows& rows : read.matrices) matrices.append(to_python(std::move(rows)));
  const auto [units, needs_overlap, has_spinors, is_one_spin] = read.facts;
  return nb::make_tuple(matrices, read.warnings,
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
  MPI_Comm comm = communicator(handle);
  released(comm, [&] { in_session(comm, [&](MPI_Comm own) { write_file(own, path, given(matrix), unconverged); }); });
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
  module.def("check", check_arrays, "comm"_a.none(), "matrices"_a, "tol"_a, "tick"_a);
  module.def("read", read_arrays, "comm"_a.none(), "path"_a, "supercell"_a.none(), "kpoints"_a.none(), "scale"_a.none(),
             "symmetrize"_a, "converged"_a);
  module.def("require_consistent", require_consistent);
  module.def("density_of_states", states_arrays, "comm"_a.none(), "matrices"_a, "weights"_a, "width"_a.none(),
             "energies"_a, "projected"_a, "spinors"_a, "atoms"_a, "tick"_a);
  module.def("green", green_arrays, "comm"_a.none(), "matrices"_a, "z"_a, "tick"_a);
  module.def("write", write_arrays, "comm"_a.none(), "path"_a, "matrix"_a, "unconverged"_a);
  define_solver(module);
}

}  // namespace
}  // namespace ldm::python

NB_MODULE(_core, module) { ldm::python::define(module); }
