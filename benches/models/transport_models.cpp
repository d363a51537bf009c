// Control of diffusion, convection and heat flow by finite volumes, with y = 0 on the boundary and
// a control at every state. `size` is the number of interior nodes along each axis.
#include <functional>

#include "control.hpp"

namespace {

using Field = std::function<double(const Point&, int axis)>;

double one(const Point&, int) { return 1; }
double still(const Point&, int) { return 0; }

// Appends a state and a control for each interior node, under the rows
// h^2 (-div(diffusion grad y) + wind . grad y - u), the wind upwinded. Returns each node's state, or -1.
std::vector<int> add_layer(ControlProblem& problem, const Grid& grid, const std::function<double(const Point&)>& target,
                           const Field& diffusion, const Field& wind) {
  double h = grid.h();
  std::vector<int> state(grid.count(), -1);
  for (int node = 0; node < grid.count(); node++)
    if (!grid.faces(node)) state[node] = problem.add_state(target(grid.point(node))), problem.controls++;
  for (int node = 0; node < grid.count(); node++) {
    int row = state[node];
    if (row < 0) continue;
    problem.B.add(row, row, h * h), problem.M.add(row, row, 1), problem.R.add(row, row, 1);
    for (int axis = 0; axis < grid.dims; axis++)
      for (int step : {-1, 1}) {
        int next = node + step * grid.stride(axis);
        double here = diffusion(grid.point(node), axis), there = diffusion(grid.point(next), axis);
        double weight = 2 * here * there / (here + there) + h * std::max(0.0, -step * wind(grid.point(node), axis));
        problem.A.add(row, row, weight), problem.A.add(row, state[next], -weight);
      }
  }
  return state;
}

ControlProblem steady(int size, const Field& diffusion, const Field& wind = still) {
  Grid grid{3, size + 2};
  ControlProblem problem;
  problem.volume = std::pow(grid.h(), 3);
  add_layer(problem, grid, hill_and_hollow, diffusion, wind);
  return problem;
}

// `size` implicit Euler steps from y = 0, after a hot spot that circles once in half a unit of time.
ControlProblem heat(int dims, int size, double state_limit = INF) {
  Grid grid{dims, size + 2};
  double step = 0.5 / size, inertia = square(grid.h()) / step;
  ControlProblem problem;
  problem.state_limit = state_limit, problem.control_lower = -10, problem.volume = step * std::pow(grid.h(), dims);
  std::vector<int> before(grid.count(), -1);
  for (int k = 1; k <= size; k++) {
    double angle = 2 * M_PI * k / size;
    Point spot{0.5 + 0.25 * std::cos(angle), 0.5 + 0.25 * std::sin(angle), dims == 3 ? 0.5 : 0};
    auto target = [&](const Point& p) {
      return 3 * std::exp(-12 * (square(p[0] - spot[0]) + square(p[1] - spot[1]) + square(p[2] - spot[2])));
    };
    auto now = add_layer(problem, grid, target, one, still);
    for (int node = 0; node < grid.count(); node++)
      problem.A.add(now[node], now[node], inertia), problem.A.add(now[node], before[node], -inertia);
    before = now;
  }
  return problem;
}

// Two crossed vortices, free of divergence, with closed streamlines and a Peclet number of 200.
ControlProblem convection(int size) {
  ControlProblem problem = steady(size, one, [](const Point& p, int axis) {
    auto turn = [&](int along, int across) { return std::sin(M_PI * p[along]) * std::cos(M_PI * p[across]); };
    return 200 * (axis == 0 ? turn(0, 1) : axis == 1 ? 0.5 * turn(1, 2) - turn(1, 0) : -0.5 * turn(2, 1));
  });
  problem.alpha = 1e-5, problem.control_lower = -150, problem.control_upper = 200;
  return problem;
}

// Conducts along lines in one half of the cube and along planes in the other, and 1,000 times less across them.
ControlProblem anisotropic(int size) {
  return steady(size, [](const Point& p, int axis) { return axis == 0 || (axis == 1 && p[2] > 0.5) ? 1 : 1e-3; });
}

// Twenty-seven separate blocks that conduct 1e4, 1e5 or 1e6 times better than their surroundings.
ControlProblem jumping(int size) {
  return steady(size, [](const Point& p, int) {
    int stripes = 0;
    for (double x : p) {
      int stripe = int(7 * x);
      if (stripe % 2 == 0 || stripe == 7) return 1.0;
      stripes += stripe / 2;
    }
    return std::pow(10.0, 4 + stripes % 3);
  });
}

// The Poisson equation under a state limit, with each row, each variable and the objective in units of its own.
void scaled(TermModel& model, int size) {
  ControlProblem problem = steady(size, one);
  problem.state_limit = 0.8;
  problem.pose(model, {3, 2, 2});
}

const Register all[] = {
    {"heat3d", [](TermModel& m, int size) { heat(3, size).pose(m); }},
    {"heat2d", [](TermModel& m, int size) { heat(2, size, 1.2).pose(m); }},
    {"poisson", [](TermModel& m, int size) { steady(size, one).pose(m); }},
    {"convection", [](TermModel& m, int size) { convection(size).pose(m); }},
    {"anisotropic", [](TermModel& m, int size) { anisotropic(size).pose(m); }},
    {"jumping", [](TermModel& m, int size) { jumping(size).pose(m); }},
    {"scaled", scaled},
};

}  // namespace
