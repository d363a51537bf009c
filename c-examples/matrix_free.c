/* A problem without matrices, and with a preconditioner of its own.
 *
 *     minimize    half the integral of  (y - wanted)^2 + ALPHA u^2
 *     subject to  -Laplace y = u in the unit cube,  y = 0 on its boundary,  -40 <= u <= 60.
 *
 * The solver gets only products with the Jacobian, its transpose and the Hessian, so it takes inexact steps. The
 * variables are y, then u, at the interior nodes of SIZE^3 cubes. Times h^2, the equations are L y - h^2 u = 0, where
 * L is the seven-point stencil.
 *
 *     matrix_free 32 vtk=matrix_free.vtk
 */
#include <math.h>

#include "example.h"
#include "inexip.h"
#include "v_cycle.h"
#include "vtk.h"

static const double ALPHA = 1e-4;

typedef struct {
    Level *fine;
    double h2, volume, *wanted;
    double *diagonal, *scratch; /* the preconditioner's */
} Poisson;

/* ---- The problem, as values and products ---- */

static void apply_stencil(const Poisson *p, const double *y, double *product) {
    Level *fine = p->fine;
    for (int i = 0; i < fine->count; i++) fine->x[fine->interior[i]] = y[i];
    for (int i = 0; i < fine->count; i++) product[i] = 6 * y[i] - neighbour_sum(fine, fine->interior[i]);
}

/* The objective's second derivative in variable i. */
static double curvature(const Poisson *p, int i) { return i < p->fine->count ? p->volume : ALPHA * p->volume; }

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(new_x);
    const Poisson *p = data;
    double sum = 0;
    for (int i = 0; i < n; i++) sum += curvature(p, i) * (x[i] - p->wanted[i]) * (x[i] - p->wanted[i]);
    *value = sum / 2;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(new_x);
    const Poisson *p = data;
    for (int i = 0; i < n; i++) values[i] = curvature(p, i) * (x[i] - p->wanted[i]);
    return true;
}

static bool jacobian_product(int n, const double *x, bool new_x, int m, const double *v, double *product, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x);
    const Poisson *p = data;
    apply_stencil(p, v, product);
    for (int i = 0; i < m; i++) product[i] -= p->h2 * v[m + i];
    return true;
}

static bool transpose_product(int n, const double *x, bool new_x, int m, const double *v, double *product, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x);
    const Poisson *p = data;
    apply_stencil(p, v, product);
    for (int i = 0; i < m; i++) product[m + i] = -p->h2 * v[i];
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    return jacobian_product(n, x, new_x, m, x, g, data); /* they are linear */
}

static bool hessian_product(int n, const double *x, bool new_x, double factor, int m, const double *lambda,
                            bool new_lambda, const double *v, double *product, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(m), UNUSED(lambda), UNUSED(new_lambda);
    for (int i = 0; i < n; i++) product[i] = factor * curvature(data, i) * v[i];
    return true;
}

/* ---- The preconditioner ----
 *
 * A step solves with [D J'; J 0], where J = [L, -h^2 I] and D = diag(Dy, Du) holds the Hessian, the barrier terms and
 * the regularization. Eliminating D leaves S = L Dy^-1 L + h^4 Du^-1. Pearson and Wathen (2012) replace S by
 * (L + C) Dy^-1 (L + C) with C = h^2 sqrt(Dy / Du), which matches both terms. Each L + C takes one V-cycle.
 */

/* The solver calls this whenever the matrix has changed. */
static bool set_up(int n, const double *x, bool new_x, double factor, int m, const double *lambda,
                   const double *barrier, double regularization, const double *constraint_diagonal, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(lambda), UNUSED(constraint_diagonal);
    const Poisson *p = data;
    double *d = p->diagonal;
    for (int i = 0; i < n; i++) {
        d[i] = factor * curvature(p, i) + barrier[i] + regularization;
        if (!(d[i] > 0)) return false;
    }
    for (int i = 0; i < m; i++) p->fine->shift[p->fine->interior[i]] = p->h2 * sqrt(d[i] / d[m + i]);
    coarsen_shift(p->fine);
    return true;
}

/* Solves roughly for (step, multipliers), given the right-hand side (r, s). */
static bool precondition(int n, int m, const double *r, double *step, void *data) {
    const Poisson *p = data;
    const double *d = p->diagonal, *s = r + n;
    const int *node = p->fine->interior;
    double *multipliers = step + n;

    /* S multipliers = J D^-1 r - s */
    for (int i = 0; i < n; i++) step[i] = r[i] / d[i];
    jacobian_product(n, NULL, false, m, step, p->scratch, data);
    for (int i = 0; i < m; i++) p->fine->b[node[i]] = p->scratch[i] - s[i];
    v_cycle(p->fine);
    for (int i = 0; i < m; i++) p->fine->b[node[i]] = d[i] * p->fine->x[node[i]];
    v_cycle(p->fine);
    for (int i = 0; i < m; i++) multipliers[i] = p->fine->x[node[i]];

    /* D step = r - J' multipliers */
    transpose_product(n, NULL, false, m, multipliers, p->scratch, data);
    for (int i = 0; i < n; i++) step[i] -= p->scratch[i] / d[i];
    return true;
}

/* ---- The solve ---- */

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 8, 512, 8); /* so that the grid can be halved three times */
    static Poisson p;
    p.fine = make_levels(line.size);
    Grid grid = p.fine->grid;
    int m = p.fine->count, n = 2 * m;
    p.h2 = grid.h * grid.h;
    p.volume = p.h2 * grid.h;
    p.wanted = NEW(double, n);
    p.diagonal = NEW(double, n);
    p.scratch = NEW(double, n);

    double *x = filled(n, 0), *lower = filled(n, -NO_BOUND), *upper = filled(n, NO_BOUND), *zero = filled(m, 0);
    for (int i = 0; i < m; i++) {
        Point at = grid_point(grid, p.fine->interior[i]);
        p.wanted[i] = 2 * sin(2 * PI * at.x[0]) * sin(PI * at.x[1]) * sin(PI * at.x[2]) + 0.5 * at.x[1];
        lower[m + i] = -40;
        upper[m + i] = 60;
    }

    /* No entries and no callback for either matrix: the products take their place. */
    IpoptProblem problem = or_exit(
        CreateIpoptProblem(n, lower, upper, m, zero, zero, 0, 0, 0, objective, constraints, gradient, NULL, NULL));
    InexipSetJacobianProducts(problem, jacobian_product, transpose_product);
    InexipSetHessianProduct(problem, hessian_product);
    InexipSetPreconditioner(problem, set_up, precondition);
    AddIpoptNumOption(problem, "obj_scaling_factor", 1 / p.volume); /* or the gradient would vanish with h */

    bool solved = solve(problem, &line, x, &p);
    double krylov_iterations;
    if (InexipGetStatistic(problem, "krylov_iterations", &krylov_iterations))
        printf("krylov_iterations %.0f\n", krylov_iterations);
    FreeIpoptProblem(problem);

    if (line.vtk) {
        FILE *file = vtk_open_grid(line.vtk, (Grid){line.size - 1, grid.h, grid.h});
        vtk_field(file, "state", m, x, NULL);
        vtk_field(file, "control", m, x + m, NULL);
        vtk_close(file);
    }
    return solved ? 0 : 1;
}
