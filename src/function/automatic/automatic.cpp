#include "function/choice.hpp"
#include "function/dense/eigensystem.hpp"
#include "function/polynomial/polynomial.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

/// The fewest products that an expansion takes.
constexpr double few_products = 8;

/// Starts on the polynomial path, and leaves it when a product shows that diagonalising is faster. An iterate's gap may
/// close only for a while, so polynomials are tried again, each time after twice as many diagonalisations.
class Automatic final : public Functions {
 public:
  explicit Automatic(tile::Space& space) : space_(space), dense_seconds_(Eigensystem::seconds(space, false)) {}

  Density density(const Matrix& a, const Request& request) override {
    const bool iterates = request.rule.r > 0;
    const bool is_ruled_out = (iterates && wait_ > 0) || seconds_of_products(space_, few_products) >= dense_seconds_;
    Density found = faster(is_ruled_out ? infinity : polynomial_.prepare(a, request), iterates, [&](Functions& way) {
      return &way == &polynomial_ ? polynomial_.expand(a, request) : way.density(a, request);
    });
    if (iterates && was_exact()) polynomial_.follow(found);
    return found;
  }

  Deviation check(const Matrix& a, const Request& request, Density& density) override {
    return last_->check(a, request, density);
  }

  double least_free_energy(const Matrix& a, const Request& request, const Density& near) override {
    return last_->least_free_energy(a, request, near);
  }

  Repair repair(const Matrix& q, const RepairRequest& request, const Density& near) override {
    return last_->repair(q, request, near);
  }

  Matrix inverse_root(const Matrix& s, double accuracy) override {
    return faster(few_products, false, [&](Functions& way) { return way.inverse_root(s, accuracy); });
  }

  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override {
    return faster(wait_ > 0 ? infinity : 2 * std::sqrt(degree), true,
                  [&](Functions& way) { return way.apply(a, f, degree, drop); });
  }

  [[nodiscard]] MatrixFunction used() const override { return last_->used(); }

 private:
  template <class Call>
  std::invoke_result_t<Call, Functions&> faster(double products, bool iterates, Call call) {
    std::invoke_result_t<Call, Functions&> result;
    const auto run = [&](Functions* way) {
      result = call(*(last_ = way));
      return true;
    };
    const Forecast diagonalising{.seconds = dense_seconds_};
    std::vector<Candidate> candidates{{diagonalising, std::bind_front(run, dense_.get())}};
    const Forecast floor{.seconds = seconds_of_products(space_, products), .is_floor = true, .products = products};
    if (floor.seconds < dense_seconds_) candidates.push_back({floor, std::bind_front(run, &polynomial_)});
    run_fastest(space_, std::move(candidates));
    if (iterates && was_exact()) wait_ = wait_ > 0 ? wait_ - 1 : std::exchange(next_wait_, 2 * next_wait_);
    if (iterates && !was_exact()) next_wait_ = 1;
    return result;
  }

  tile::Space& space_;
  double dense_seconds_;
  Polynomial polynomial_;
  std::unique_ptr<Functions> dense_ = dense_functions();
  std::int64_t wait_ = 0;  ///< Calls of an iteration, until polynomials are tried again.
  std::int64_t next_wait_ = 1;
  Functions* last_ = &polynomial_;
};

}  // namespace

Paths usable_paths(MatrixFunction asked, const tile::Space& space, Holdings holdings) {
  if (!Paths{asked}.allow(MatrixFunction::dense)) return {asked};
  const auto obstacle = Eigensystem::obstacle(space, holdings.on_each_rank, holdings.on_all_ranks);
  if (obstacle && asked == MatrixFunction::dense) throw Error(Error::Kind::input, *obstacle);
  return {asked, !obstacle};
}

std::unique_ptr<Functions> make_functions(Paths paths, tile::Space& space) {
  if (!paths.allow(MatrixFunction::dense)) return std::make_unique<Polynomial>();
  if (!paths.allow(MatrixFunction::polynomial)) return dense_functions();
  return std::make_unique<Automatic>(space);
}

}  // namespace ldm::function
