/* Heating with a radiation boundary condition: Curtis, Huber, Schenk and Wächter (2012), section 4.2.
 *
 * Heat u is supplied on the surface of the unit cube, which also radiates it away. Supply as little as keeps two
 * regions hot:
 *
 *     minimize    the integral of u over the surface
 *     subject to  -Laplace T = 0 inside,   dT/dn = u - T^4 on the surface,
 *                 T >= 2.5 in one region,  T >= 2 in the other,  u >= 0.
 *
 * The cube is cut into SIZE^3 small cubes and each of those into 24 linear tetrahedra; SIZE 20 is the paper's
 * h = 0.05. The variables are T at every node, then u at every surface node. Each node has one equation, (4.3a).
 *
 *     radiation 10 inexact_algorithm=yes vtk=radiation.vtk
 */
#include <math.h>

#include "example.h"
#include "sparse.h"
#include "vtk.h"

static const Box REGION[2] = {{{0.1, 0.05, 0}, {0.2, 0.3, 0.1}}, {{0.8, 0.75, 0.7}, {1, 1, 1}}};
static const double LEAST_TEMPERATURE[2] = {2.5, 2};

/* Radon's rule integrates T^4 times a shape function over a triangle exactly. */
static const struct {
    double weight, shape[3];
} RULE[7] = {
    {0.225, {1.0 / 3, 1.0 / 3, 1.0 / 3}},
    {0.132394152788506, {0.059715871789770, 0.470142064105115, 0.470142064105115}},
    {0.132394152788506, {0.470142064105115, 0.059715871789770, 0.470142064105115}},
    {0.132394152788506, {0.470142064105115, 0.470142064105115, 0.059715871789770}},
    {0.125939180544827, {0.797426985353088, 0.101286507323456, 0.101286507323456}},
    {0.125939180544827, {0.101286507323456, 0.797426985353088, 0.101286507323456}},
    {0.125939180544827, {0.101286507323456, 0.101286507323456, 0.797426985353088}},
};

typedef struct {
    int node[3];
    int jacobian_slot[3][3], hessian_slot[3][3];
} Triangle;

typedef struct {
    int nodes, variables, cells, triangles;
    Point *point;
    int *vertices;      /* four for each cell */
    Triangle *triangle; /* on the surface */
    int *control;       /* each node's u among the variables, or -1 */
    double *cost;       /* the objective's gradient */
    double weight;      /* a triangle's area times the equations' scale */
    Sparse linear;      /* the equations without T^4 */
    Sparse hessian;
} Radiation;

/* ---- The mesh ---- */

/* On a grid of half the spacing, the nodes are the small cubes' corners (no odd index), the centres of their faces
 * (two odd indices) and their own centres (three). A cell joins a cube's centre, a face's centre and an edge of it. */
static void make_mesh(Radiation *r, int size) {
    Grid half = {2 * size + 1, 0, 0.5 / size};
    int *number = NEW(int, grid_count(half)), *odd = NEW(int, grid_count(half));
    r->point = NEW(Point, grid_count(half));
    for (int at = 0; at < grid_count(half); at++) {
        for (int axis = 0; axis < 3; axis++) odd[at] += grid_index(half, at, axis) % 2;
        if (odd[at] != 1) r->point[number[at] = r->nodes++] = grid_point(half, at);
    }
    r->vertices = NEW(int, 4 * 24 * size * size * size);
    r->triangle = NEW(Triangle, 24 * size * size);
    for (int centre = 0; centre < grid_count(half); centre++) {
        if (odd[centre] != 3) continue;
        for (int side = 0; side < 6; side++) {
            int axis = side / 2, sign = side % 2 ? 1 : -1, face = centre + sign * grid_stride(half, axis);
            int s = sign * grid_stride(half, (axis + 1) % 3), t = grid_stride(half, (axis + 2) % 3);
            int around[5] = {face - s - t, face - s + t, face + s + t, face + s - t, face - s - t};
            for (int edge = 0; edge < 4; edge++) {
                int cell[4] = {number[face], number[around[edge]], number[around[edge + 1]], number[centre]};
                memcpy(r->vertices + 4 * r->cells++, cell, sizeof cell);
                if (grid_on_boundary(half, face)) memcpy(r->triangle[r->triangles++].node, cell, 3 * sizeof(int));
            }
        }
    }
    free(number);
    free(odd);
}

/* ---- The equations' constant part ---- */

static void assemble(Radiation *r, double h) {
    double scale = 1e-2 / h, area = h * h / 4; /* the paper's scale keeps the entries from vanishing with h */
    r->weight = scale * area;
    r->linear = sparse_new(r->nodes);
    r->hessian = sparse_new(r->nodes);

    /* An edge conducts a sixth of the opposite edge's length times the cotangent of the angle there. All cells have
     * one shape, in which only the edges from the face's centre face an angle other than a right one. */
    for (const int *v = r->vertices; v < r->vertices + 4 * r->cells; v += 4) {
        sparse_add_flow(&r->linear, v[0], v[1], scale * h / 12);
        sparse_add_flow(&r->linear, v[0], v[2], scale * h / 12);
        sparse_add_flow(&r->linear, v[0], v[3], scale * h / 6);
    }

    r->variables = r->nodes;
    r->control = NEW(int, r->nodes);
    r->cost = NEW(double, 2 * r->nodes);
    for (int node = 0; node < r->nodes; node++) r->control[node] = -1;
    for (Triangle *t = r->triangle; t < r->triangle + r->triangles; t++)
        for (int j = 0; j < 3; j++) {
            int *u = &r->control[t->node[j]];
            if (*u < 0) *u = r->variables++;
            r->cost[*u] += area / 3;
            for (int i = 0; i < 3; i++) {
                sparse_add(&r->linear, t->node[i], *u, -r->weight * (i == j ? 2 : 1) / 12);
                t->jacobian_slot[i][j] = sparse_add(&r->linear, t->node[i], t->node[j], 0);
                t->hessian_slot[i][j] = sparse_add_lower(&r->hessian, t->node[i], t->node[j], 0);
            }
        }
}

/* ---- The five callbacks ---- */

static double interpolate(const double *nodal, const Triangle *t, const double shape[3]) {
    return shape[0] * nodal[t->node[0]] + shape[1] * nodal[t->node[1]] + shape[2] * nodal[t->node[2]];
}

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(new_x);
    const Radiation *r = data;
    *value = dot(n, r->cost, x);
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(x), UNUSED(new_x);
    const Radiation *r = data;
    memcpy(values, r->cost, (size_t)n * sizeof(double));
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m);
    const Radiation *r = data;
    sparse_multiply(&r->linear, x, g);
    for (const Triangle *t = r->triangle; t < r->triangle + r->triangles; t++)
        for (int q = 0; q < 7; q++) {
            const double *shape = RULE[q].shape;
            double T = interpolate(x, t, shape), loss = r->weight * RULE[q].weight * T * T * T * T;
            for (int i = 0; i < 3; i++) g[t->node[i]] += loss * shape[i];
        }
    return true;
}

/* The solver asks once for the structure, with `values` NULL, and after that for the values in the same order. */
static bool jacobian(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values,
                     void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m), UNUSED(entries);
    const Radiation *r = data;
    if (!values) return sparse_structure(&r->linear, rows, columns);
    sparse_values(&r->linear, 1, values);
    for (const Triangle *t = r->triangle; t < r->triangle + r->triangles; t++)
        for (int q = 0; q < 7; q++) {
            const double *shape = RULE[q].shape;
            double T = interpolate(x, t, shape), slope = r->weight * RULE[q].weight * 4 * T * T * T;
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++) values[t->jacobian_slot[i][j]] += slope * shape[i] * shape[j];
        }
    return true;
}

/* The Hessian of factor * objective + lambda . constraints. Only T^4 is curved. */
static bool hessian(int n, double *x, bool new_x, double factor, int m, double *lambda, bool new_lambda, int entries,
                    int *rows, int *columns, double *values, void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(factor), UNUSED(m), UNUSED(new_lambda);
    const Radiation *r = data;
    if (!values) return sparse_structure(&r->hessian, rows, columns);
    memset(values, 0, (size_t)entries * sizeof(double));
    for (const Triangle *t = r->triangle; t < r->triangle + r->triangles; t++)
        for (int q = 0; q < 7; q++) {
            const double *shape = RULE[q].shape;
            double T = interpolate(x, t, shape);
            double curvature = r->weight * RULE[q].weight * 12 * T * T * interpolate(lambda, t, shape);
            for (int i = 0; i < 3; i++)
                for (int j = 0; j <= i; j++) values[t->hessian_slot[i][j]] += curvature * shape[i] * shape[j];
        }
    return true;
}

/* ---- The solve ---- */

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 2, 150, 1);
    double h = 1.0 / line.size;
    static Radiation r;
    make_mesh(&r, line.size);
    assemble(&r, h);

    /* Bounds, and the paper's start: a uniform temperature above both limits, and the heat that keeps it. */
    double start = 1.1 * (LEAST_TEMPERATURE[0] + LEAST_TEMPERATURE[1]);
    double *x = filled(r.variables, pow(start, 4)), *lower = filled(r.variables, 0);
    double *upper = filled(r.variables, NO_BOUND), *zero = filled(r.nodes, 0);
    for (int node = 0; node < r.nodes; node++) {
        x[node] = start;
        lower[node] = -NO_BOUND;
        for (int k = 0; k < 2; k++)
            if (inside(r.point[node], REGION[k])) lower[node] = LEAST_TEMPERATURE[k];
    }

    /* A constraint whose two sides are equal is an equation. The 0 says that indices count from 0. */
    IpoptProblem problem = or_exit(CreateIpoptProblem(r.variables, lower, upper, r.nodes, zero, zero, r.linear.count,
                                                      r.hessian.count, 0, objective, constraints, gradient, jacobian,
                                                      hessian));
    AddIpoptNumOption(problem, "obj_scaling_factor", 1e-2 / (h * h));
    bool solved = solve(problem, &line, x, &r);
    FreeIpoptProblem(problem);

    if (line.vtk) {
        FILE *file = vtk_open_tetrahedra(line.vtk, r.nodes, r.point, r.cells, r.vertices);
        vtk_field(file, "temperature", r.nodes, x, NULL);
        vtk_field(file, "heat", r.nodes, x, r.control);
        vtk_close(file);
    }
    return solved ? 0 : 1;
}
