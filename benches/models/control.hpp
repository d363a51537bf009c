// The linear-quadratic control problem that the finite-element and transport models share.
#pragma once
#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "grid.hpp"
#include "terms.hpp"

// A sparse matrix under assembly: repeated entries add up, and those with a negative index are left out.
struct Triplets {
  struct Entry { int row, col; double value; };
  std::vector<Entry> entries;

  void add(int row, int col, double value) {
    if (row >= 0 && col >= 0) entries.push_back({row, col, value});
  }
  std::vector<Entry> summed() const {
    std::vector<Entry> sorted = entries, sums;
    std::stable_sort(sorted.begin(), sorted.end(),
                     [](const Entry& a, const Entry& b) { return a.row != b.row ? a.row < b.row : a.col < b.col; });
    for (const Entry& e : sorted) {
      if (sums.empty() || sums.back().row != e.row || sums.back().col != e.col) sums.push_back({e.row, e.col, 0});
      sums.back().value += e.value;
    }
    return sums;
  }
};

// Uniform on [-1, 1), with the same bits from every standard library.
inline double signed_unit(std::mt19937& rng) { return double(rng()) / 2147483648.0 - 1; }

// Up to how many powers of ten each row, each column and the objective are rescaled at random.
struct Decades { double rows = 0, columns = 0, objective = 0; };

//   minimize   (y - target)' M (y - target) / 2 + alpha u' R u / 2
//   subject to A y - B u = load,  y <= state_limit,  control_lower <= u <= control_upper
struct ControlProblem {
  Triplets A, B, M, R;
  std::vector<double> target, load;
  int controls = 0;
  double alpha = 1e-4, state_limit = INF, control_lower = -40, control_upper = 60;
  double volume = 1;  // of one node: turns the objective back into an integral

  int add_state(double wanted, double source = 0) {
    target.push_back(wanted), load.push_back(source);
    return int(target.size()) - 1;
  }

  void pose(TermModel& model, Decades spread = {}) const {
    std::mt19937 rng(7);
    auto factors = [&](int count, double decades) {
      std::vector<double> drawn(count);
      for (double& factor : drawn) factor = std::pow(10, decades * signed_unit(rng));
      return drawn;
    };
    int states = int(target.size());
    double weight = factors(1, spread.objective)[0];
    auto row = factors(states, spread.rows), unit = factors(states + controls, spread.columns);

    for (int i = 0; i < states; i++) {
      model.variable(0, -INF, state_limit < INF ? state_limit / unit[i] : INF);
      model.equation(row[i] * load[i]);
    }
    for (int j = states; j < states + controls; j++)
      model.variable(0, control_lower / unit[j], control_upper / unit[j]);
    for (auto [i, j, a] : A.summed()) model.linear(i, j, row[i] * a * unit[j]);
    for (auto [i, j, b] : B.summed()) model.linear(i, states + j, -row[i] * b * unit[states + j]);

    auto& diagonal = model.family<1>(1, [](auto* x, const double* at) { return 0.5 * square(x[0] - at[0]); });
    auto& coupling = model.family<2>(2, [](auto* x, const double* at) { return (x[0] - at[0]) * (x[1] - at[1]); });
    auto centre = [&](int var) { return var < states ? target[var] / unit[var] : 0; };
    auto add_cost = [&](int i, int j, double value) {
      double scaled = weight * value * unit[i] * unit[j];
      if (i == j) diagonal.add(OBJECTIVE, scaled, {i}, {centre(i)});
      if (i > j) coupling.add(OBJECTIVE, scaled, {i, j}, {centre(i), centre(j)});
    };
    for (auto [i, j, m] : M.summed()) add_cost(i, j, m);
    for (auto [i, j, r] : R.summed()) add_cost(states + i, states + j, alpha * r);
    model.report_scale = volume / weight;
  }
};

// A hill beside a hollow, too steep for the bounded control to follow.
inline double hill_and_hollow(const Point& p) {
  return 2 * std::sin(2 * M_PI * p[0]) * std::sin(M_PI * p[1]) * std::sin(M_PI * p[2]) + 0.5 * p[1];
}
