#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "function/poles/pencil.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "model/model.hpp"
#include "petsc/memory.hpp"
#include "petsc/scope.hpp"
#include "petsc/threads.hpp"
#include "petsc/timing.hpp"
#include "tile/algebra.hpp"
#include "tile/layout/layout.hpp"
#include "tile/layout/pack.hpp"
#include "tile/product/product.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::cli {
namespace {

using petsc::check;

/// Of blocks that fit in the cache, where `gemm` is at its best.
constexpr PetscInt dense_size = 384;
constexpr double dense_flops = 2.0 * dense_size * dense_size * dense_size;

template <class T>
std::function<void()> dense_product() {
  return [blocks = std::vector<T>(2 * dense_size * dense_size, 0.5)]() mutable {
    const factor::View<T> a{blocks.data(), dense_size, dense_size, dense_size};
    gemm(1, a, 'N', a, 'N', 0, a.block(0, dense_size, dense_size, dense_size));
  };
}

nlohmann::ordered_json measure(PetscInt n, PetscInt half_width) {
  tile::Space space(PETSC_COMM_WORLD, n);
  const Owned<Mat> a = model::band(space.rows(), half_width);
  const tile::Matrix tiles = tile::pack(space, a);
  Owned<Mat> square;
  check(MatMatMult(a, a, MAT_INITIAL_MATRIX, PETSC_DEFAULT, square.out()));

  const tile::Matrix tile_square = tile::multiply(1, tiles, tiles, {}, 0);
  const double flops = space.total_flops;
  const tile::Matrix expected = tile::pack(space, square);
  const double difference = tile::combine(space, {{{1, &tile_square}, {-1, &expected}}}).norm() / expected.norm();
  if (!(difference < 1e-13)) throw run_error("the tile product differs from MatMatMult by {:.1e}", difference);
  static_cast<void>(tile::multiply(1, tiles, tiles, {}, 0, tile::Shape::general));
  const double flops_without_symmetry = space.total_flops - flops;

  Mat reused = square;
  const auto seconds = petsc::best_times(
      {[&] { static_cast<void>(tile::multiply(1, tiles, tiles, {}, 0)); },
       [&] { check(MatMatMult(a, a, MAT_REUSE_MATRIX, PETSC_DEFAULT, &reused)); }, dense_product<double>()},
      3);
  const double per_rank = 1e-9 / seconds[0] / petsc::size(PETSC_COMM_WORLD);
  const double dgemm = 1e-9 * dense_flops / seconds[2];
  console::print("{:10} {:9.2f} {:14.2f} {:7.1f} {:10.1f} {:10.1f} {:8.1f}", half_width, 1e3 * seconds[0],
                 1e3 * seconds[1], seconds[1] / seconds[0], flops * per_rank, flops_without_symmetry * per_rank, dgemm);
  return {{"half_width", half_width},
          {"tile_seconds", seconds[0]},
          {"matmatmult_seconds", seconds[1]},
          {"ratio", seconds[1] / seconds[0]},
          {"executed_gflops", flops * per_rank},
          {"effective_gflops", flops_without_symmetry * per_rank},
          {"dgemm_gflops", dgemm}};
}

/// The last SP2 step towards the density matrix of the cubic model, with about the drop of a solve at the default -tol.
nlohmann::ordered_json measure_solid(const model::Model& cubic, std::int64_t cells) {
  constexpr int steps = 6;
  constexpr double drop_per_root_row = 1e-5;
  const tile::Layout layout(cubic.hamiltonian, tile::Layout::Order::improve);
  tile::Space& space = layout.space();
  const double drop = drop_per_root_row * std::sqrt(static_cast<double>(space.n()));
  tile::Matrix x = layout.pack(cubic.hamiltonian);
  const tile::Interval spectrum = tile::gershgorin(x);
  x = tile::affine(-1 / spectrum.width(), x, spectrum.high / spectrum.width());
  const auto step = [&](double allowed) {
    return x.trace() > cubic.occupied ? tile::multiply(1, x, x, {}, allowed)
                                      : tile::multiply(-1, x, x, {{{2, &x}}}, allowed);
  };
  for (int k = 0; k < steps; ++k) x = step(drop);

  const tile::Matrix exact = step(0);
  const double flops_before = space.total_flops;
  const tile::Matrix screened = step(drop);
  const double flops = space.total_flops - flops_before;
  const double error = tile::combine(space, {{{1, &screened}, {-1, &exact}}}).norm() / drop;
  if (!(error < 1.5)) throw run_error("the screened tile product lost {:.2g} times what it was allowed", error);

  const auto seconds = petsc::best_times({[&] { static_cast<void>(step(drop)); }, dense_product<double>()}, 3);
  const double tiles_per_row = x.totals().tiles / static_cast<double>(space.tile_rows().total());
  const double executed = 1e-9 * flops / seconds[0] / petsc::size(PETSC_COMM_WORLD);
  const double dgemm = 1e-9 * dense_flops / seconds[1];
  console::print("A screened SP2 step of the cubic model with {} rows, with {} kernels", space.n(),
                 tile::kernels().name);
  console::print("{:>11} {:>9} {:>12} {:>10} {:>8}", "tiles a row", "tiles ms", "error / drop", "executed", "dgemm");
  console::print("{:11.0f} {:9.2f} {:12.2f} {:10.1f} {:8.1f}", tiles_per_row, 1e3 * seconds[0], error, executed, dgemm);
  console::print("The last two are GFLOP/s a rank. Most of the tile product's are in single precision.");
  return {{"cells", cells},
          {"n", space.n()},
          {"tiles_per_row", tiles_per_row},
          {"tile_seconds", seconds[0]},
          {"error_over_drop", error},
          {"executed_gflops", executed},
          {"dgemm_gflops", dgemm}};
}

/// The factorisation and the selected inversion of H - z for the cubic model, one on each rank.
nlohmann::ordered_json measure_pole(const model::Model& cubic, std::int64_t cells) {
  const tile::Layout layout(cubic.hamiltonian, tile::Layout::Order::keep);
  function::Gathering plan(layout.space(), cubic.hamiltonian);
  plan.deal(1);
  function::Pencil pencil(layout.space(), plan, cubic.hamiltonian, nullptr, 0);
  const std::vector<factor::Complex> poles(petsc::size(PETSC_COMM_WORLD), {0, 0.1});
  pencil.invert(poles);
  const double flops = layout.space().work.flops;
  const double residual = pencil.errors().front().matrix / std::sqrt(layout.space().states());
  if (!(residual < 1e-12)) throw run_error("the selected inverse has an error of {:.1e}", residual);

  const auto seconds = petsc::best_times({[&] { pencil.invert(poles); }, dense_product<factor::Complex>()}, 3);
  const double rate = 1e-9 * flops / seconds[0];
  const double zgemm = 4e-9 * dense_flops / seconds[1];
  console::print("One pole of the same model: {:.1f} ms, at {:.1f} GFLOP/s a rank, where zgemm gives {:.1f}",
                 1e3 * seconds[0], rate, zgemm);
  return {{"cells", cells},        {"factor_entries", plan.analysis()->size(1)},
          {"seconds", seconds[0]}, {"residual", residual},
          {"gflops", rate},        {"zgemm_gflops", zgemm}};
}

Exit run() {
  const petsc::Scope scope;
  if (const auto name = option::text("-simd"); name && !tile::use_instruction_set(*name)) {
    throw input_error("this processor has no kernels named '{}'; leave -simd out, or try AVX2 or SSE4", *name);
  }
  const std::int64_t n = option::integer("-rows").value_or(40000);
  std::vector<std::int64_t> half_widths{10, 20, 60};
  if (const auto given = option::integer("-half_width")) half_widths = {*given};
  if (half_widths.front() < 0 || n <= 2 * static_cast<double>(half_widths.back()) || n > PETSC_MAX_INT) {
    throw input_error("-half_width must not be negative, and -rows must be more than twice it and fit a PetscInt");
  }
  const double bytes = 250.0 * static_cast<double>(n) * static_cast<double>(half_widths.back() + tile::side) /
                       petsc::size(PETSC_COMM_WORLD);
  if (bytes > petsc::available_bytes_per_rank(PETSC_COMM_WORLD)) {
    throw input_error("this needs about {:.3g} GB on each rank; lower -rows or -half_width", bytes / 1e9);
  }

  const auto cells = option::integer("-cells");
  const bool asks_for_band = option::integer("-rows") || option::integer("-half_width");
  const int threads = petsc::max(PETSC_COMM_WORLD, petsc::default_threads(PETSC_COMM_WORLD));
  nlohmann::ordered_json report{{"n", n},
                                {"ranks", petsc::size(PETSC_COMM_WORLD)},
                                {"threads", threads},
                                {"simd", tile::kernels().name},
                                {"products", nlohmann::ordered_json::array()}};
  if (threads > 1)
    console::print("Tiles use {} threads a rank (OMP_NUM_THREADS); MatMatMult and dgemm use one.", threads);
  if (cells || !asks_for_band) {
    const model::Model cubic = model::build(PETSC_COMM_WORLD, "cubic", cells.value_or(16));
    report["solid"] = measure_solid(cubic, cells.value_or(16));
    report["pole"] = measure_pole(cubic, cells.value_or(16));
  }
  if (asks_for_band || !cells) {
    console::print("The square of a symmetric periodic band of {} rows, with {} kernels", n, tile::kernels().name);
    console::print("{:>10} {:>9} {:>14} {:>7} {:>10} {:>10} {:>8}", "half-width", "tiles ms", "MatMatMult ms", "ratio",
                   "executed", "effective", "dgemm");
    for (const auto half_width : half_widths) {
      report["products"].push_back(measure(static_cast<PetscInt>(n), static_cast<PetscInt>(half_width)));
    }
    console::print("The last three are GFLOP/s a rank. 'effective' counts the flops that symmetry saves as done.");
  }
  if (const auto path = option::text("-report")) io::write_text(PETSC_COMM_WORLD, *path, io::report_text(report));
  return Exit::success;
}

}  // namespace

Command bench_command() {
  return {"bench",
          "time the tile product and a pole on a solid, and the product on bands beside PETSc's MatMatMult",
          "ldm bench -half_width 20",
          {{"-cells", "C", "time only a solid, the cubic model of this size (default: 16, and the bands)"},
           {"-rows", "N", "time only bands, of this size (default: 40000)"},
           {"-half_width", "W", "half-width of the band (default: 10, 20 and 60)"},
           {"-simd", "NAME", "instruction set, such as AVX2 (default: the best there is)"},
           {"-report", "FILE", "the times in JSON", Option::Role::output}},
          run};
}

}  // namespace ldm::cli
