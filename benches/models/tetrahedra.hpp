// Tetrahedral meshes of the unit cube, and the Lagrange elements of degree one and two on them.
#pragma once
#include <algorithm>
#include <array>
#include <map>
#include <numeric>
#include <random>
#include <vector>

#include "control.hpp"
#include "grid.hpp"

struct Mesh {
  std::vector<Point> points;
  std::vector<std::vector<int>> cells;  // four vertices, then for degree two the midpoints of EDGES
};

constexpr int EDGES[6][2] = {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}};

// Cuts each cube into six tetrahedra: every face is halved through its corner of least rank, and the cube's corner
// of least rank is joined to the three faces away from it. Neighbours agree on their common face for any ranking.
inline Mesh split_cubes(const Grid& grid, const std::vector<int>& rank) {
  Mesh mesh;
  for (int node = 0; node < grid.count(); node++) {
    mesh.points.push_back(grid.point(node));
    if (std::max({grid.index(node, 0), grid.index(node, 1), grid.index(node, 2)}) == grid.side - 1) continue;
    auto at = [&](int corner) {
      return node + (corner & 1) + (corner >> 1 & 1) * grid.stride(1) + (corner >> 2) * grid.stride(2);
    };
    auto least = [&](std::initializer_list<int> corners) {
      return std::min(corners, [&](int a, int b) { return rank[at(a)] < rank[at(b)]; });
    };
    int apex = least({0, 1, 2, 3, 4, 5, 6, 7});
    for (int axis = 0; axis < 3; axis++) {
      int across = apex ^ (1 << axis), s = 1 << (axis + 1) % 3, t = 1 << (axis + 2) % 3;
      int first = least({across, across ^ s, across ^ t, across ^ s ^ t});
      for (int side : {s, t}) mesh.cells.push_back({at(apex), at(first), at(first ^ side), at(first ^ s ^ t)});
    }
  }
  return mesh;
}

inline Mesh regular_mesh(int cubes) {
  Grid grid{3, cubes + 1};
  std::vector<int> rank(grid.count());
  std::iota(rank.begin(), rank.end(), 0);
  return split_cubes(grid, rank);
}

// Random diagonals, jittered vertices, and cells that grow sevenfold along each axis.
inline Mesh irregular_mesh(int cubes) {
  Grid grid{3, cubes + 1};
  std::mt19937 rng(3);
  std::vector<int> rank(grid.count());
  std::iota(rank.begin(), rank.end(), 0);
  for (int i = grid.count() - 1; i > 0; i--) std::swap(rank[i], rank[rng() % (i + 1)]);
  Mesh mesh = split_cubes(grid, rank);
  for (int node = 0; node < grid.count(); node++)
    for (int axis = 0; axis < 3; axis++) {
      if (grid.on_face(node, axis)) continue;
      double& x = mesh.points[node][axis];
      x = std::expm1(2 * (x + 0.12 * grid.h() * signed_unit(rng))) / std::expm1(2);  // more jitter could fold a cell
    }
  return mesh;
}

inline Mesh with_midpoints(Mesh mesh) {
  std::map<std::pair<int, int>, int> midpoint;
  for (auto& cell : mesh.cells)
    for (auto [from, to] : EDGES) {
      Point a = mesh.points[cell[from]], b = mesh.points[cell[to]];
      auto [found, is_new] = midpoint.try_emplace(std::minmax(cell[from], cell[to]), int(mesh.points.size()));
      if (is_new) mesh.points.push_back({(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2});
      cell.push_back(found->second);
    }
  return mesh;
}

inline double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

// The volume of a cell, and the gradients of its barycentric coordinates.
struct Tetrahedron {
  double volume;
  std::array<Point, 4> slope{};

  Tetrahedron(const Mesh& mesh, const std::vector<int>& cell) {
    Point edge[3];
    for (int i = 0; i < 3; i++)
      for (int k = 0; k < 3; k++) edge[i][k] = mesh.points[cell[i + 1]][k] - mesh.points[cell[0]][k];
    for (int i = 0; i < 3; i++) {
      const Point &a = edge[(i + 1) % 3], &b = edge[(i + 2) % 3];
      slope[i + 1] = {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
    }
    double determinant = dot(edge[0], slope[1]);
    volume = std::abs(determinant) / 6;
    for (int i = 1; i < 4; i++)
      for (int k = 0; k < 3; k++) slope[i][k] /= determinant, slope[0][k] -= slope[i][k];
  }
};

// Each shape function is a quadratic form in the barycentric coordinates, which sum to one,
// so its integrals follow exactly from those of the monomials.
class LagrangeElement {
 public:
  explicit LagrangeElement(int nodes) : nodes(nodes), masses(nodes * nodes), slopes(nodes * nodes) {
    std::vector<Form> shape(nodes);
    for (int i = 0; i < 4; i++)
      for (int k = 0; k < 4; k++) shape[i][i][k] = shape[i][k][i] = k == i ? 1 : nodes == 4 ? 0.5 : -0.5;
    for (int i = 4; i < nodes; i++) {
      auto [from, to] = EDGES[i - 4];
      shape[i][from][to] = shape[i][to][from] = 2;
    }
    for (int pair = 0; pair < nodes * nodes; pair++)
      for (int indices = 0; indices < 256; indices++) {
        int a = indices & 3, b = indices >> 2 & 3, c = indices >> 4 & 3, d = indices >> 6;
        double product = shape[pair / nodes][a][b] * shape[pair % nodes][c][d];
        masses[pair] += product * mean({a, b, c, d});
        slopes[pair][a][c] += 4 * product * mean({b, d});
      }
  }
  double mass(const Tetrahedron& cell, int i, int j) const { return cell.volume * masses[i * nodes + j]; }
  double stiffness(const Tetrahedron& cell, int i, int j) const {
    double sum = 0;
    for (int a = 0; a < 4; a++)
      for (int c = 0; c < 4; c++) sum += slopes[i * nodes + j][a][c] * dot(cell.slope[a], cell.slope[c]);
    return cell.volume * sum;
  }
  const int nodes;

 private:
  using Form = std::array<std::array<double, 4>, 4>;
  std::vector<double> masses;
  std::vector<Form> slopes;

  // The mean over a cell of a product of barycentric coordinates: 3! a! b! c! d! / (a + b + c + d + 3)!.
  static double mean(std::initializer_list<int> coordinates) {
    int power[4] = {}, degree = 3;
    double value = 1;
    for (int k : coordinates) value *= double(++power[k]) / ++degree;
    return value;
  }
};
