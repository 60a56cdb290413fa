#include "function/dense/dense.hpp"
#include "function/dense/eigensystem.hpp"
#include "function/polynomial/cost_limit.hpp"
#include "function/polynomial/polynomial.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

/// The fewest products that an expansion takes.
constexpr double few_products = 8;

/// Starts on the polynomial path, and leaves it when a product shows that diagonalising is faster.
class Automatic final : public Functions {
 public:
  explicit Automatic(tile::Space& space) : space_(space), dense_seconds_(Eigensystem::seconds(space, false)) {}

  Density density(const Matrix& a, const Request& request) override {
    bool* const settled = request.rule.r > 0 ? &iteration_is_dense_ : nullptr;
    const bool ruled_out = (settled != nullptr && *settled) || least_seconds(space_, few_products) >= dense_seconds_;
    return faster(ruled_out ? infinity : polynomial_.prepare(a, request), settled, [&](Functions& functions) {
      return &functions == &polynomial_ ? polynomial_.expand(a, request) : functions.density(a, request);
    });
  }

  Deviation check(const Matrix& a, const Request& request, Density& density) override {
    return last().check(a, request, density);
  }

  double least_free_energy(const Matrix& a, const Request& request, const Density& near) override {
    return last().least_free_energy(a, request, near);
  }

  Repair repair(const Matrix& q, const RepairRequest& request, const Density& near) override {
    return last().repair(q, request, near);
  }

  Matrix inverse_root(const Matrix& s, double accuracy) override {
    return faster(few_products, nullptr, [&](Functions& functions) { return functions.inverse_root(s, accuracy); });
  }

  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override {
    return faster(2 * std::sqrt(degree), &iteration_is_dense_,
                  [&](Functions& functions) { return functions.apply(a, f, degree, drop); });
  }

  [[nodiscard]] MatrixFunction used() const override { return used_; }

 private:
  Functions& last() { return used_ == MatrixFunction::dense ? static_cast<Functions&>(dense_) : polynomial_; }

  /// `settled`, if given, remembers a switch for the calls that follow.
  template <class Call>
  std::invoke_result_t<Call, Functions&> faster(double products, bool* settled, Call call) {
    if (least_seconds(space_, products) < dense_seconds_ && (settled == nullptr || !*settled)) {
      try {
        const CostLimit limit(space_, dense_seconds_, products);
        used_ = MatrixFunction::polynomial;
        return call(polynomial_);
      } catch (const tile::OverBudget&) {
        if (settled != nullptr) *settled = true;
      }
    }
    used_ = MatrixFunction::dense;
    return call(dense_);
  }

  tile::Space& space_;
  double dense_seconds_;
  Polynomial polynomial_;
  Dense dense_;
  bool iteration_is_dense_ = false;
  MatrixFunction used_ = MatrixFunction::polynomial;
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
  if (!paths.allow(MatrixFunction::polynomial)) return std::make_unique<Dense>();
  return std::make_unique<Automatic>(space);
}

}  // namespace ldm::function
