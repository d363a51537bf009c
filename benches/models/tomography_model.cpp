// A wide Hessian over simple constraints: a density in a cube is recovered from a noisy image, and from its exact
// integrals along one axis. A smoothing term couples each cell with its 26 neighbours.
#include "terms.hpp"

namespace {

void tomography(TermModel& model, int size) {
  auto& misfit = model.family<1>(1, [](auto* x, const double* seen) { return square(x[0] - seen[0]); });
  auto& roughness = model.family<2>(0, [](auto* x, const double*) {
    auto jump = square(x[0] - x[1]);
    return jump + 0.5 * square(jump);
  });
  auto density = [&](int cell) {
    double i = cell % size, j = cell / size % size, k = cell / size / size;
    return std::clamp(0.5 + 0.7 * std::sin(7 * i / size) * std::cos(5 * j / size + 4 * k / size), 0.02, 0.98);
  };
  for (int cell = 0; cell < size * size * size; cell++)
    misfit.add(OBJECTIVE, 1, {model.variable(0.5, 0, 1)}, {density(cell) + 0.5 * std::sin(1e3 * cell)});
  for (int ray = 0; ray < size * size; ray++) {
    double integral = 0;
    for (int cell = ray * size; cell < (ray + 1) * size; cell++) integral += density(cell);
    int row = model.equation(integral);
    for (int cell = ray * size; cell < (ray + 1) * size; cell++) model.linear(row, cell, 1);
  }
  auto inside = [&](int coordinate) { return coordinate >= 0 && coordinate < size; };
  for (int cell = 0; cell < size * size * size; cell++)
    for (int way = 14; way < 27; way++) {  // the neighbours that come later
      int i = cell % size + way % 3 - 1, j = cell / size % size + way / 3 % 3 - 1, k = cell / size / size + way / 9 - 1;
      if (inside(i) && inside(j) && inside(k)) roughness.add(OBJECTIVE, 0.1, {cell, i + size * (j + size * k)});
    }
  model.report_scale = std::pow(size, -3);
}

const Register all[] = {{"tomography", tomography}};

}  // namespace
