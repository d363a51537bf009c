/* Planning a hyperthermia treatment: Curtis (2010), "An inexact Newton method for large-scale nonlinear optimization".
 *
 * Ten antennas with complex amplitudes u heat a body, the unit cube. Bring a tumour at its centre to 43 degrees, and
 * leave the rest at 37:
 *
 *     minimize    half the integral of (y - wanted)^2
 *     subject to  -Laplace y - 10 (y - 37) = |u_1 E_1 + ... + u_10 E_10|^2,  with E_j = sin(j pi x1 x2 x3),
 *                 42 <= y <= 44 in the tumour,  37 <= y <= 37.5 on the skin,  |Re u_j|, |Im u_j| <= 10.
 *
 * This shows a few controls that enter every equation: twenty dense columns in the Jacobian, and two dense blocks in
 * the Hessian. The variables are y at SIZE^3 nodes, then the real parts of u, then the imaginary parts.
 *
 *     hyperthermia 16 vtk=hyperthermia.vtk
 */
#include <math.h>

#include "example.h"
#include "sparse.h"
#include "vtk.h"

enum { ANTENNAS = 10, PARTS = 2 };
static const Box TUMOUR = {{0.375, 0.375, 0.375}, {0.625, 0.625, 0.625}};

typedef struct {
    double field[ANTENNAS]; /* h * E_j at the equation's node */
    int first_slot;         /* of its twenty entries for the antennas */
} Equation;

typedef struct {
    int nodes;
    double volume, *wanted;
    Equation *equation;
    Sparse stencil;           /* the equations' linear part */
    Sparse jacobian, hessian; /* the stencil, then the antennas; the objective, then the antennas */
    int hessian_slot[PARTS][ANTENNAS][ANTENNAS];
} Body;

/* ---- One equation for each interior node, times h^2 ---- */

static void assemble(Body *body, Grid grid, int equations) {
    body->equation = NEW(Equation, equations);
    body->stencil = sparse_new(equations);
    body->jacobian = sparse_new(equations);
    for (int node = 0, row = 0; node < body->nodes; node++) {
        if (grid_on_boundary(grid, node)) continue;
        sparse_append(&body->stencil, row, node, 6 - 10 * grid.h * grid.h);
        for (int axis = 0; axis < 3; axis++) {
            sparse_append(&body->stencil, row, node - grid_stride(grid, axis), -1);
            sparse_append(&body->stencil, row, node + grid_stride(grid, axis), -1);
        }
        Point p = grid_point(grid, node);
        for (int j = 0; j < ANTENNAS; j++)
            body->equation[row].field[j] = grid.h * sin((j + 1) * PI * p.x[0] * p.x[1] * p.x[2]);
        row++;
    }

    const Sparse *s = &body->stencil;
    for (int k = 0; k < s->count; k++) sparse_append(&body->jacobian, s->row[k], s->column[k], s->value[k]);
    for (int row = 0; row < equations; row++) {
        body->equation[row].first_slot = body->jacobian.count;
        for (int k = 0; k < PARTS * ANTENNAS; k++) sparse_append(&body->jacobian, row, body->nodes + k, 0);
    }

    body->hessian = sparse_new(body->nodes + PARTS * ANTENNAS);
    for (int node = 0; node < body->nodes; node++) sparse_append(&body->hessian, node, node, body->volume);
    for (int part = 0, first = body->nodes; part < PARTS; part++, first += ANTENNAS)
        for (int i = 0; i < ANTENNAS; i++)
            for (int j = 0; j <= i; j++)
                body->hessian_slot[part][i][j] = sparse_append(&body->hessian, first + i, first + j, 0);
}

/* ---- The five callbacks; radiation.c explains their arguments ---- */

/* The real or the imaginary part of all the antennas' field together. */
static double total_field(const Body *body, int row, int part, const double *x) {
    return dot(ANTENNAS, body->equation[row].field, x + body->nodes + part * ANTENNAS);
}

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(n), UNUSED(new_x);
    const Body *body = data;
    double sum = 0;
    for (int i = 0; i < body->nodes; i++) sum += (x[i] - body->wanted[i]) * (x[i] - body->wanted[i]);
    *value = body->volume * sum / 2;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(new_x);
    const Body *body = data;
    for (int i = 0; i < n; i++) values[i] = i < body->nodes ? body->volume * (x[i] - body->wanted[i]) : 0;
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(n), UNUSED(new_x);
    const Body *body = data;
    sparse_multiply(&body->stencil, x, g);
    for (int row = 0; row < m; row++)
        for (int part = 0; part < PARTS; part++) {
            double field = total_field(body, row, part, x);
            g[row] -= field * field;
        }
    return true;
}

static bool jacobian(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values,
                     void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(entries);
    const Body *body = data;
    if (!values) return sparse_structure(&body->jacobian, rows, columns);
    sparse_values(&body->stencil, 1, values);
    for (int row = 0; row < m; row++) {
        double *entry = values + body->equation[row].first_slot;
        for (int part = 0; part < PARTS; part++) {
            double field = total_field(body, row, part, x);
            for (int j = 0; j < ANTENNAS; j++) *entry++ = -2 * field * body->equation[row].field[j];
        }
    }
    return true;
}

static bool hessian(int n, double *x, bool new_x, double factor, int m, double *lambda, bool new_lambda, int entries,
                    int *rows, int *columns, double *values, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x), UNUSED(new_lambda), UNUSED(entries);
    const Body *body = data;
    if (!values) return sparse_structure(&body->hessian, rows, columns);
    double block[ANTENNAS][ANTENNAS] = {{0}}; /* the same for the real and the imaginary parts */
    for (int row = 0; row < m; row++) {
        const double *field = body->equation[row].field;
        for (int i = 0; i < ANTENNAS; i++)
            for (int j = 0; j <= i; j++) block[i][j] -= 2 * lambda[row] * field[i] * field[j];
    }
    sparse_values(&body->hessian, factor, values);
    for (int part = 0; part < PARTS; part++)
        for (int i = 0; i < ANTENNAS; i++)
            for (int j = 0; j <= i; j++) values[body->hessian_slot[part][i][j]] = block[i][j];
    return true;
}

/* ---- The solve ---- */

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 5, 300, 1);
    Grid grid = {line.size, 0, 1.0 / (line.size - 1)};
    static Body body;
    body.nodes = grid_count(grid);
    body.volume = pow(grid.h, 3);
    int n = body.nodes + PARTS * ANTENNAS, m = (line.size - 2) * (line.size - 2) * (line.size - 2);
    assemble(&body, grid, m);

    double *x = filled(n, 38), *lower = filled(n, -NO_BOUND), *upper = filled(n, NO_BOUND);
    body.wanted = filled(body.nodes, 37);
    for (int i = 0; i < body.nodes; i++) {
        if (inside(grid_point(grid, i), TUMOUR)) x[i] = body.wanted[i] = 43, lower[i] = 42, upper[i] = 44;
        if (grid_on_boundary(grid, i)) x[i] = 37.25, lower[i] = 37, upper[i] = 37.5;
    }
    /* Start the antennas at different phases. Switched off, they would have no gradient. */
    for (int j = 0; j < ANTENNAS; j++) x[body.nodes + j] = cos(j + 1), x[body.nodes + ANTENNAS + j] = sin(j + 1);
    for (int i = body.nodes; i < n; i++) lower[i] = -10, upper[i] = 10;
    double *right_side = filled(m, -10 * 37 * grid.h * grid.h);

    IpoptProblem problem = or_exit(CreateIpoptProblem(n, lower, upper, m, right_side, right_side, body.jacobian.count,
                                                      body.hessian.count, 0, objective, constraints, gradient, jacobian,
                                                      hessian));
    AddIpoptNumOption(problem, "obj_scaling_factor", 1 / body.volume); /* or the gradient would vanish with h */
    bool solved = solve(problem, &line, x, &body);
    FreeIpoptProblem(problem);

    if (line.vtk) {
        FILE *file = vtk_open_grid(line.vtk, grid);
        vtk_field(file, "temperature", body.nodes, x, NULL);
        vtk_field(file, "wanted", body.nodes, body.wanted, NULL);
        vtk_close(file);
    }
    return solved ? 0 : 1;
}
