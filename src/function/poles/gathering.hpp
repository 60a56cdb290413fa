#pragma once

#include <cmath>
#include <optional>

#include "factor/analysis.hpp"
#include "tile/space.hpp"

namespace ldm::function {

/// The plan by which the caller's rows on one pattern go to every rank as triangles, and come back. It depends on the
/// pattern alone. All calls are collective.
class Gathering {
 public:
  /// The values of this rank's rows of the pattern, in their order.
  using Own = std::vector<double>;
  /// Those of the analysis's triangle, for one sector after another.
  using Triangles = std::vector<double>;

  /// `pattern` is symmetric and has the diagonal. The space gives the sectors and their weights.
  Gathering(const tile::Space& space, Mat pattern);

  [[nodiscard]] bool serves(Mat pattern) const;
  /// Of the entries that any sector has.
  [[nodiscard]] const factor::Analysis& analysis() const { return analysis_.value(); }

  /// Null is the identity. The matrix may have any row distribution, but no entry off the pattern.
  [[nodiscard]] Own own(Mat matrix) const;
  [[nodiscard]] Triangles gather(const Own& own) const;
  /// Of the sum over the ranks. A complex matrix gets exactly its real form.
  [[nodiscard]] Own scatter(Triangles partial) const;

  /// With the weights of the sectors.
  [[nodiscard]] double dot(const Own& a, const Own& b) const;
  [[nodiscard]] double norm(const Own& a) const { return std::sqrt(dot(a, a)); }
  /// An AIJ matrix, split as the pattern is, without exact zeros.
  [[nodiscard]] Owned<Mat> matrix(const Own& own) const;
  /// A complex entry counts once in each of its rows.
  [[nodiscard]] double nonzeros(const Own& own) const;

 private:
  /// Calls visit(row, column, entry) for this rank's entries.
  template <class Visit>
  void for_each(Visit visit) const;

  const tile::Space& space_;
  petsc::Ownership split_;
  petsc::LocalRows rows_;  ///< With all four numbers of a complex entry, and no values.
  std::optional<factor::Analysis> analysis_;
  std::vector<std::size_t> places_;  ///< Of each entry among the triangles.
};

}  // namespace ldm::function
