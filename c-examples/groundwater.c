/* Finding an aquifer's conductivity: Curtis (2010), "An inexact Newton method for large-scale nonlinear optimization".
 *
 * Six experiments pump water at rates q_k and observe the pressure y_k. Find the logarithm u of the conductivity that
 * explains them all:
 *
 *     minimize    half the integral of  sum_k (y_k - observed_k)^2 + ALPHA (u^2 + |grad u|^2)
 *     subject to  -div(exp(u) grad y_k) = q_k,  no flow through the boundary,  y_k has mean zero,  -1 <= u <= 2.
 *
 * This shows an inverse problem: several PDEs share one coefficient, which multiplies their states. The observations
 * come from a known u that exceeds the bounds. The variables are u, then each y_k, in SIZE^3 finite volumes.
 *
 *     groundwater 12 vtk=groundwater.vtk
 */
#include <math.h>

#include "example.h"
#include "sparse.h"
#include "vtk.h"

enum { EXPERIMENTS = 6 };
static const double ALPHA = 1e-4;

/* In one experiment, exp((u_a + u_b) / 2) (y_a - y_b) flows from cell a to its neighbour b. */
typedef struct {
    int variable[4]; /* u_a, u_b, y_a, y_b */
    int row[2];      /* the balances of a and b; the first is -1 if a has none */
    int jacobian_slot[2][4], hessian_slot[4][2];
} Flow;

typedef struct {
    Grid grid;
    int cells, flows;
    Flow *flow;
    double *centre;  /* where the objective is least: zero for u, the observations for y */
    Sparse means;    /* the constraints' linear part */
    Sparse weights;  /* the lower triangle of the objective's Hessian */
    Sparse jacobian; /* begins with the entries of `means` */
    Sparse hessian;  /* begins with the entries of `weights` */
} Aquifer;

/* ---- The experiments ---- */

/* One period along each axis, or two along the axis `doubled`. */
static double wave(Point p, int doubled, double phase) {
    double product = 1;
    for (int axis = 0; axis < 3; axis++) product *= sin((axis == doubled ? 4 : 2) * PI * p.x[axis] + phase);
    return product;
}

static int next_cell(Grid grid, int cell, int axis) {
    return grid_index(grid, cell, axis) + 1 < grid.side ? cell + grid_stride(grid, axis) : -1;
}

/* Writes each experiment's pumping rates, times h^2, and the pressures that they cause in the true aquifer. */
static void observe(Grid grid, const double *truth, double *rates, double *pressures) {
    int cells = grid_count(grid);
    Sparse flows = sparse_new(cells);
    for (int a = 0; a < cells; a++)
        for (int axis = 0; axis < 3; axis++) {
            int b = next_cell(grid, a, axis);
            if (b >= 0) sparse_add_flow(&flows, a, b, exp((truth[a] + truth[b]) / 2));
        }
    for (int k = 0; k < EXPERIMENTS; k++, rates += cells, pressures += cells) {
        for (int a = 0; a < cells; a++) rates[a] = 100 * grid.h * grid.h * wave(grid_point(grid, a), k - 3, k);
        sparse_solve(&flows, rates, pressures);
    }
}

/* ---- The matrices' constant parts and their slots ---- */

static void assemble_objective(Aquifer *q, int n, Sparse *lower) {
    double h = q->grid.h, volume = h * h * h;
    *lower = sparse_new(n);
    for (int i = 0; i < n; i++) sparse_append(lower, i, i, i < q->cells ? ALPHA * volume : volume);
    for (int a = 0; a < q->cells; a++)
        for (int axis = 0; axis < 3; axis++) {
            int b = next_cell(q->grid, a, axis);
            if (b < 0) continue;
            sparse_add(lower, a, a, ALPHA * h);
            sparse_add(lower, b, b, ALPHA * h);
            sparse_add(lower, b, a, -ALPHA * h);
        }
}

/* An experiment's balances sum to zero, so the first cell's is not needed. Its row asks for a zero mean instead. */
static void assemble_means(const Aquifer *q, Sparse *a) {
    *a = sparse_new(EXPERIMENTS * q->cells);
    for (int i = 0; i < a->rows; i++) sparse_append(a, i - i % q->cells, q->cells + i, q->grid.h * q->grid.h);
}

static void add_flow(Aquifer *q, int experiment, int a, int b) {
    int first_row = experiment * q->cells, y = q->cells + first_row;
    Flow *f = &q->flow[q->flows++];
    *f = (Flow){.variable = {a, b, y + a, y + b}, .row = {a > 0 ? first_row + a : -1, first_row + b}};
    for (int i = 0; i < 4; i++) {
        for (int side = f->row[0] < 0; side < 2; side++)
            f->jacobian_slot[side][i] = sparse_add(&q->jacobian, f->row[side], f->variable[i], 0);
        for (int j = 0; j < 2 && j <= i; j++) /* the flow is linear in y */
            f->hessian_slot[i][j] = sparse_add_lower(&q->hessian, f->variable[i], f->variable[j], 0);
    }
}

static void assemble(Aquifer *q, int n) {
    assemble_objective(q, n, &q->weights);
    assemble_objective(q, n, &q->hessian);
    assemble_means(q, &q->means);
    assemble_means(q, &q->jacobian);
    q->flow = NEW(Flow, EXPERIMENTS * 3 * q->cells);
    for (int k = 0; k < EXPERIMENTS; k++)
        for (int a = 0; a < q->cells; a++)
            for (int axis = 0; axis < 3; axis++)
                if (next_cell(q->grid, a, axis) >= 0) add_flow(q, k, a, next_cell(q->grid, a, axis));
}

/* ---- The five callbacks; radiation.c explains their arguments ---- */

static double conductance(const Flow *f, const double *x) { return exp((x[f->variable[0]] + x[f->variable[1]]) / 2); }

static double drop(const Flow *f, const double *x) { return x[f->variable[2]] - x[f->variable[3]]; }

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(n), UNUSED(new_x);
    const Aquifer *q = data;
    double sum = 0;
    for (int slot = 0; slot < q->weights.count; slot++) {
        int i = q->weights.row[slot], j = q->weights.column[slot];
        sum += (i == j ? 0.5 : 1) * q->weights.value[slot] * (x[i] - q->centre[i]) * (x[j] - q->centre[j]);
    }
    *value = sum;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(new_x);
    const Aquifer *q = data;
    memset(values, 0, (size_t)n * sizeof(double));
    for (int slot = 0; slot < q->weights.count; slot++) {
        int i = q->weights.row[slot], j = q->weights.column[slot];
        values[i] += q->weights.value[slot] * (x[j] - q->centre[j]);
        if (i != j) values[j] += q->weights.value[slot] * (x[i] - q->centre[i]);
    }
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m);
    const Aquifer *q = data;
    sparse_multiply(&q->means, x, g);
    for (const Flow *f = q->flow; f < q->flow + q->flows; f++) {
        double flow = conductance(f, x) * drop(f, x);
        if (f->row[0] >= 0) g[f->row[0]] += flow;
        g[f->row[1]] -= flow;
    }
    return true;
}

static bool jacobian(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values,
                     void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m);
    const Aquifer *q = data;
    if (!values) return sparse_structure(&q->jacobian, rows, columns);
    memset(values, 0, (size_t)entries * sizeof(double));
    sparse_values(&q->means, 1, values);
    for (const Flow *f = q->flow; f < q->flow + q->flows; f++) {
        double c = conductance(f, x), flow = c * drop(f, x), slope[4] = {flow / 2, flow / 2, c, -c};
        for (int i = 0; i < 4; i++) {
            if (f->row[0] >= 0) values[f->jacobian_slot[0][i]] += slope[i];
            values[f->jacobian_slot[1][i]] -= slope[i];
        }
    }
    return true;
}

static bool hessian(int n, double *x, bool new_x, double factor, int m, double *lambda, bool new_lambda, int entries,
                    int *rows, int *columns, double *values, void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m), UNUSED(new_lambda);
    const Aquifer *q = data;
    if (!values) return sparse_structure(&q->hessian, rows, columns);
    memset(values, 0, (size_t)entries * sizeof(double));
    sparse_values(&q->weights, factor, values);
    for (const Flow *f = q->flow; f < q->flow + q->flows; f++) {
        double c = conductance(f, x) * ((f->row[0] >= 0 ? lambda[f->row[0]] : 0) - lambda[f->row[1]]);
        double flow = c * drop(f, x), slope[4] = {flow / 2, flow / 2, c, -c};
        for (int i = 0; i < 4; i++) /* differentiating once more by u_a or u_b halves the slope */
            for (int j = 0; j < 2 && j <= i; j++) values[f->hessian_slot[i][j]] += slope[i] / 2;
    }
    return true;
}

/* ---- The solve ---- */

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 3, 150, 1);
    static Aquifer q;
    q.grid = (Grid){line.size, 0.5 / line.size, 1.0 / line.size};
    q.cells = grid_count(q.grid);
    int m = EXPERIMENTS * q.cells, n = q.cells + m;
    assemble(&q, n);

    double *truth = NEW(double, q.cells), *rates = NEW(double, m);
    for (int a = 0; a < q.cells; a++) truth[a] = 0.5 + 2.5 * wave(grid_point(q.grid, a), -1, 0.5);
    q.centre = NEW(double, n);
    observe(q.grid, truth, rates, q.centre + q.cells);
    for (int row = 0; row < m; row += q.cells) rates[row] = 0; /* the means */

    double *x = filled(n, 0), *lower = filled(n, -NO_BOUND), *upper = filled(n, NO_BOUND);
    for (int a = 0; a < q.cells; a++) lower[a] = -1, upper[a] = 2;

    IpoptProblem problem = or_exit(CreateIpoptProblem(n, lower, upper, m, rates, rates, q.jacobian.count,
                                                      q.hessian.count, 0, objective, constraints, gradient, jacobian,
                                                      hessian));
    AddIpoptNumOption(problem, "obj_scaling_factor", q.cells); /* or the gradient would vanish with h */
    bool solved = solve(problem, &line, x, &q);
    FreeIpoptProblem(problem);

    if (line.vtk) {
        FILE *file = vtk_open_grid(line.vtk, q.grid);
        vtk_field(file, "found", q.cells, x, NULL);
        vtk_field(file, "truth", q.cells, truth, NULL);
        vtk_field(file, "pressure", q.cells, x + q.cells, NULL);
        vtk_close(file);
    }
    return solved ? 0 : 1;
}
