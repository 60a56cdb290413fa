#pragma once

#include "solver/interior/cover.hpp"
#include "solver/interior/frontal.hpp"

namespace ldm::solver::interior {

/// minimise <H, P> + the sum of bound |P_ij|, with P = sum X_k, I - P = sum Y_k, all X_k and Y_k positive on their
/// cliques, no fill, and a given weighted trace. H and the bounds have the weights in them, and are of the order of
/// one.
struct Programme {
  Values h;
  Values bound;                 ///< Zero on the diagonal and on the fill.
  Values weight;                ///< Of the sector.
  std::optional<double> trace;  ///< Without one, mu stays as it is.
  double mu = 0;
};

/// The dual point: Z_1 = H - T + V - mu I and Z_2 = V are positive on every clique, and |T| is within the bound, or
/// free on the fill. Its value is mu N - tr V.
struct Multipliers {
  Values t;
  Values v;
  double mu = 0;
};

/// The primal-dual interior-point iteration, with the HKM direction and Mehrotra's corrector. All calls are collective.
class PrimalDual {
 public:
  /// It allocates little until it is started. The cover must outlive it.
  PrimalDual(const Cover& cover, Programme programme);

  /// Of this rank; the flops are those of a step.
  [[nodiscard]] double bytes() const;
  [[nodiscard]] double flops() const;

  /// From multiples of the identity, which are feasible on both sides.
  void start();
  /// From a dual point, which may be of other cliques, and the primal one that the central path would have there.
  void resume(Multipliers dual, double barrier);
  /// False if precision is lost, and then the point is spoilt.
  bool step();
  /// Where P would be if H had noise of the barrier's size. That is far off only if the objective has a flat direction.
  [[nodiscard]] Values response();

  [[nodiscard]] const Programme& programme() const { return programme_; }
  [[nodiscard]] const Multipliers& dual() const { return dual_; }
  /// The mean product of a primal eigenvalue and its dual one.
  [[nodiscard]] double barrier() const { return barrier_; }
  /// P for cone 0, and I - P for cone 1, as the sums of the cliques.
  [[nodiscard]] Values sum(int cone) const { return sum(&CliqueBlock::x, cone); }
  /// Whether the value of the dual point is proved to bound the problem on the whole cone.
  [[nodiscard]] bool dual_is_feasible() const;

 private:
  struct Primal {
    std::array<std::vector<double>, 2> blocks;  ///< X_k and Y_k
    std::array<Values, 2> parts;                ///< The positive and the negative part of P, where it has a penalty.
  };
  struct Lengths {
    double primal;
    double dual;
  };
  /// What one cone has on one of this rank's cliques.
  struct CliqueBlock {
    int cone;
    std::span<const PetscInt> entries;
    Square x;
    Square goal;
    Square inverse;
  };
  using Slacks = std::array<Values, 2>;

  template <class Body>
  void for_each_block(Body body) const;
  [[nodiscard]] CliqueBlock block(int cone, PetscInt clique) const;
  [[nodiscard]] bool has_t(PetscInt entry) const { return programme_.bound[entry] > 0 || cover_.place(entry).is_fill; }
  [[nodiscard]] std::vector<PetscInt> unknowns(PetscInt clique) const;
  [[nodiscard]] Slacks slacks(const Multipliers& dual, double h_factor) const;
  [[nodiscard]] Values sum(Square CliqueBlock::*which, int cone) const;
  [[nodiscard]] double barrier_after(Lengths lengths) const;
  void allocate();
  bool invert_slacks();
  void add_element(PetscInt clique, std::span<const PetscInt> places, Square front) const;
  void factorise();
  void follow(const Slacks& dz);
  void aim_at(double barrier, bool corrects);
  [[nodiscard]] std::vector<double> residuals() const;
  void correct(std::vector<double> residuals);
  [[nodiscard]] Lengths longest_steps(double share) const;

  const Cover& cover_;
  Programme programme_;
  FrontalFactor newton_;
  std::vector<std::size_t> offsets_{0};  ///< Of the cliques' blocks.
  double degree_ = 0;                    ///< The count of products that `barrier_` is the mean of.
  Primal primal_;
  Primal goal_;  ///< Where a whole step would take it.
  Multipliers dual_;
  Multipliers move_;
  std::array<std::vector<double>, 2> inverses_;  ///< Of the cliques of Z_1 and Z_2.
  double barrier_ = 0;
  bool is_feasible_ = true;
};

/// Collective: a matrix near P that is zero on the fill and where P is within `doubt` of zero, has the trace asked for,
/// and is proved to lie between 0 and I. `p` and `holes` are sums of positive cliques, and about I together.
/// Nothing if the rows that are left cannot hold the trace.
std::optional<Values> valid_matrix(const Cover& cover, const Programme& programme, Values p, const Values& holes,
                                   const Values& doubt);

}  // namespace ldm::solver::interior
