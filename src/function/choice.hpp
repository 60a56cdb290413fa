#pragma once

#include "tile/space.hpp"

/// The one chooser: among methods, minimisers and matrix functions. It counts flops and reads no clock, so that a run
/// can be repeated exactly.
namespace ldm::function {

/// What a way expects to take, on typical cores with one thread a rank. Making one gathers nothing and never throws.
struct Forecast {
  double seconds = 0;
  /// `seconds` is only a floor. The way then runs on the budget of the next, and is given up once it shows more.
  bool is_floor = false;
  /// If it is positive, the true cost shows in the first of about so many tile products.
  double products = 0;
  std::string obstacle = {};  ///< Why it cannot run at all, if it cannot.
};

struct Candidate {
  Forecast forecast;
  /// False if its result falls short, and another way may do better.
  std::function<bool()> run;
  /// If it is set: a closer and dearer forecast, which is made only when the choice comes to depend on it.
  std::function<Forecast()> look_closer = {};
};

/// Collective. Runs the candidate that is forecast to be the fastest. One that proves slower makes way for the next.
/// So does one that falls short or fails at run time, while any is untried; otherwise its result or its error stands.
/// If none can run, it throws their obstacles as an input error. Returns the index of the one that ran last.
std::size_t run_fastest(tile::Space& space, std::vector<Candidate> candidates);

/// The time of so many tile products with so many flops in all.
double seconds_of_products(const tile::Space& space, double products, double flops = 0);

/// Collective: tells the chooser, which may give the caller up, that at least this much work is still to come.
void expect_seconds(const tile::Space& space, double seconds);

}  // namespace ldm::function
