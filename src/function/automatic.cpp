#include "function/dense.hpp"
#include "function/polynomial.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

/// Lifts the limits on the products' cost when it ends.
class CostLimit {
 public:
  CostLimit(tile::Space& space, double total, double each) : space_(space) {
    space.total_flops_limit = space.total_flops + total;
    space.product_flops_limit = each;
  }
  ~CostLimit() { space_.total_flops_limit = space_.product_flops_limit = infinity; }
  CostLimit(const CostLimit&) = delete;
  CostLimit& operator=(const CostLimit&) = delete;

 private:
  tile::Space& space_;
};

/// Fill-in cannot be foreseen, but the first products of an expansion are its cheapest. So this starts on the
/// polynomial path, and leaves it when a product shows that diagonalising is faster. It counts flops, not seconds,
/// so that a run can be repeated exactly.
class Automatic final : public Functions {
 public:
  Automatic(tile::Space& space, double full_matrices)
      : space_(space), dense_fits_(!Dense::obstacle(space, full_matrices)) {}

  Density density(const Matrix& a, const Request& request) override {
    bool* const settled = request.rule.r > 0 ? &iteration_is_dense_ : nullptr;
    const bool ruled_out = (settled != nullptr && *settled) || spare_cost(8) <= 0;
    return faster(ruled_out ? infinity : polynomial_.prepare(a, request), settled, [&](Functions& functions) {
      return &functions == &polynomial_ ? polynomial_.expand(a, request) : functions.density(a, request);
    });
  }

  void confirm(const Matrix& a, const Request& request, Density& density) override {
    polynomial_.confirm(a, request, density);
  }

  double lowest_sum(const Matrix& a, double occupied, double mu, double allowed) override {
    return used_ == MatrixFunction::dense ? dense_.lowest_sum(a, occupied, mu, allowed)
                                          : polynomial_.lowest_sum(a, occupied, mu, allowed);
  }

  Matrix inverse_root(const Matrix& s, double accuracy) override {
    return faster(8, nullptr, [&](Functions& functions) { return functions.inverse_root(s, accuracy); });
  }

  Matrix apply(const Matrix& a, const Scalar& f, int degree, double drop) override {
    return faster(2 * std::sqrt(degree), &iteration_is_dense_,
                  [&](Functions& functions) { return functions.apply(a, f, degree, drop); });
  }

  [[nodiscard]] MatrixFunction used() const override { return used_; }

 private:
  /// What diagonalising costs beyond the fixed overhead of so many products, in the flops of a tile product that take
  /// as long. Only the products speed up with the ranks.
  [[nodiscard]] double spare_cost(double products) const {
    if (!dense_fits_) return infinity;
    const auto n = static_cast<double>(space_.n());
    const double ranks = petsc::size(space_.comm());
    return ranks * (n * n * (11 * n + 3000) - products * (ranks > 1 ? 6e6 : 2e6));
  }

  /// `settled`, if given, remembers a switch for the calls that follow.
  template <class Call>
  std::invoke_result_t<Call, Functions&> faster(double products, bool* settled, Call call) {
    const double spare = spare_cost(products);
    if (spare > 0 && (settled == nullptr || !*settled)) {
      try {
        const CostLimit limit(space_, spare, spare / products);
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
  Polynomial polynomial_;
  Dense dense_;
  bool dense_fits_;
  bool iteration_is_dense_ = false;
  MatrixFunction used_ = MatrixFunction::polynomial;
};

}  // namespace

std::unique_ptr<Functions> make_functions(MatrixFunction kind, tile::Space& space, double full_matrices) {
  if (kind == MatrixFunction::automatic) return std::make_unique<Automatic>(space, full_matrices);
  if (kind == MatrixFunction::polynomial) return std::make_unique<Polynomial>();
  if (const auto obstacle = Dense::obstacle(space, full_matrices)) throw Error(Error::Kind::input, *obstacle);
  return std::make_unique<Dense>();
}

}  // namespace ldm::function
