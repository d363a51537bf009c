// Control problems on finite elements. `size` is the number of cubes along each axis.
#include "control.hpp"
#include "tetrahedra.hpp"

namespace {

bool on_boundary(const Point& p) { return !inside(p, {1e-6, 1e-6, 1e-6}, {1 - 1e-6, 1 - 1e-6, 1 - 1e-6}); }

// -Laplace y = u with y = 0 on the boundary. The control lives on every node, and the consistent
// mass matrix stands in the equation and in both parts of the objective.
ControlProblem poisson(const Mesh& mesh, double state_limit = INF) {
  ControlProblem problem;
  problem.state_limit = state_limit;
  problem.controls = int(mesh.points.size());
  problem.volume = 1.0 / problem.controls;
  double h = std::cbrt(problem.volume);
  std::vector<int> state;
  for (const Point& p : mesh.points) state.push_back(on_boundary(p) ? -1 : problem.add_state(hill_and_hollow(p)));

  LagrangeElement element(int(mesh.cells[0].size()));
  for (const auto& cell : mesh.cells) {
    Tetrahedron shape(mesh, cell);
    for (int i = 0; i < element.nodes; i++)
      for (int j = 0; j < element.nodes; j++) {
        double mass = element.mass(shape, i, j);
        problem.A.add(state[cell[i]], state[cell[j]], element.stiffness(shape, i, j) / h);
        problem.B.add(state[cell[i]], cell[j], mass / h);
        problem.M.add(state[cell[i]], state[cell[j]], mass / problem.volume);
        problem.R.add(cell[i], cell[j], mass / problem.volume);
      }
  }
  return problem;
}

// A block clamped at x = 0 sags under its weight, and a bounded body force twists it towards a
// wanted shape. Linear elements, Poisson's ratio 0.3, lumped masses.
ControlProblem elasticity(int size) {
  constexpr double SHEAR = 1, LAME = 1.5, WEIGHT = 0.5;
  Mesh mesh = regular_mesh(size);
  double h = 1.0 / size;
  ControlProblem problem;
  problem.alpha = 1e-3, problem.control_lower = -3, problem.control_upper = 3, problem.volume = h * h * h;
  std::vector<int> first;  // of a node's three displacements
  for (const Point& p : mesh.points) {
    first.push_back(p[0] == 0 ? -1 : problem.controls);
    if (p[0] == 0) continue;
    for (double wanted : {0.3 * p[0], -4 * p[0] * (p[2] - 0.5), 4 * p[0] * (p[1] - 0.5)}) problem.add_state(wanted);
    problem.controls += 3;
  }
  for (const auto& cell : mesh.cells) {
    Tetrahedron shape(mesh, cell);
    double mass = shape.volume / 4;
    for (int i = 0; i < 4; i++) {
      int row = first[cell[i]];
      if (row < 0) continue;
      problem.load[row + 2] -= WEIGHT * mass / h;
      for (int k = row; k < row + 3; k++)
        problem.B.add(k, k, mass / h), problem.M.add(k, k, mass / problem.volume),
            problem.R.add(k, k, mass / problem.volume);
      for (int j = 0; j < 4; j++) {
        if (first[cell[j]] < 0) continue;
        const Point &a = shape.slope[i], &b = shape.slope[j];
        for (int k = 0; k < 3; k++)
          for (int l = 0; l < 3; l++) {
            double stress = LAME * a[k] * b[l] + SHEAR * (a[l] * b[k] + (k == l ? dot(a, b) : 0));
            problem.A.add(row + k, first[cell[j]] + l, shape.volume * stress / h);
          }
      }
    }
  }
  return problem;
}

const Register all[] = {
    {"p1", [](TermModel& m, int size) { poisson(regular_mesh(size)).pose(m); }},
    {"p1state", [](TermModel& m, int size) { poisson(regular_mesh(size), 0.6).pose(m); }},
    {"unstructured", [](TermModel& m, int size) { poisson(irregular_mesh(size)).pose(m); }},
    {"p2", [](TermModel& m, int size) { poisson(with_midpoints(regular_mesh(size))).pose(m); }},
    {"elasticity", [](TermModel& m, int size) { elasticity(size).pose(m); }},
};

}  // namespace
