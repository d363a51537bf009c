/* Matrix-free control of Poisson's equation over MPI, with inexact steps and a preconditioner of its own.
 *
 *     minimize    half the integral of  (y - wanted)^2 + ALPHA u^2
 *     subject to  -Laplace y = u in the unit cube,  y = 0 on its boundary,  -40 <= u <= 60.
 *
 * Of the SIZE^3 inner nodes, each rank has a slab of planes: their y, then their u, and their equations L y - h^2 u = 0.
 * No constraint is shared. The stencil L reaches into the neighbouring slabs, so the callbacks exchange a halo. They may,
 * since the solver calls them on all ranks together.
 *
 *     mpirun -n 2 mpi_poisson 32
 */
#include <math.h>

#include "ranks.h"

static const double ALPHA = 1e-4;

typedef struct {
    int side, plane, nodes, below, above;
    double h2, *wanted;
    double *padded;                                     /* the slab between its two halo planes */
    double *diagonal, *shift, *work, *change, *image;   /* the preconditioner's */
} Slab;

/* ---- The problem, as values and products ---- */

static void apply_stencil(const Slab *s, const double *y, double *product) {
    double *own = memcpy(s->padded + s->plane, y, sizeof(double) * s->nodes), *end = own + s->nodes;
    MPI_Sendrecv(own, s->plane, MPI_DOUBLE, s->below, 0, end, s->plane, MPI_DOUBLE, s->above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(end - s->plane, s->plane, MPI_DOUBLE, s->above, 1, s->padded, s->plane, MPI_DOUBLE, s->below, 1, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
    for (int i = 0, side = s->side; i < s->nodes; i++) {
        int column = i % side, row = i / side % side;
        product[i] = 6 * own[i] - own[i - s->plane] - own[i + s->plane] - (column > 0 ? own[i - 1] : 0) -
                     (column < side - 1 ? own[i + 1] : 0) - (row > 0 ? own[i - side] : 0) - (row < side - 1 ? own[i + side] : 0);
    }
}

/* The objective is taken without the volume of a cell, which would make its gradient vanish with h. */
static double curvature(int n, int i) { return 2 * i < n ? 1 : ALPHA; }

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(new_x);
    const double *wanted = ((const Slab *)data)->wanted;
    *value = 0;
    for (int i = 0; i < n; i++) *value += curvature(n, i) * (x[i] - wanted[i]) * (x[i] - wanted[i]) / 2;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(new_x);
    for (int i = 0; i < n; i++) values[i] = curvature(n, i) * (x[i] - ((const Slab *)data)->wanted[i]);
    return true;
}

static bool jacobian_product(int n, const double *x, bool new_x, int m, const double *v, double *product, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x);
    apply_stencil(data, v, product);
    for (int i = 0; i < m; i++) product[i] -= ((const Slab *)data)->h2 * v[m + i];
    return true;
}

static bool transpose_product(int n, const double *x, bool new_x, int m, const double *v, double *product, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x);
    apply_stencil(data, v, product);
    for (int i = 0; i < m; i++) product[m + i] = -((const Slab *)data)->h2 * v[i];
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    return jacobian_product(n, x, new_x, m, x, g, data);
}

static bool hessian_product(int n, const double *x, bool new_x, double factor, int m, const double *lambda, bool new_lambda,
                            const double *v, double *product, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(m), UNUSED(lambda), UNUSED(new_lambda), UNUSED(data);
    for (int i = 0; i < n; i++) product[i] = factor * curvature(n, i) * v[i];
    return true;
}

/* ---- The preconditioner ----
 *
 * It is that of c-examples/matrix_free.c, with Chebyshev's iteration for each L + C. That needs no inner product, and is
 * the same on any number of ranks.
 */

static bool set_up(int n, const double *x, bool new_x, double factor, int m, const double *lambda, const double *barrier,
                   double regularization, const double *constraint_diagonal, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(lambda), UNUSED(constraint_diagonal);
    const Slab *s = data;
    for (int i = 0; i < n; i++) s->diagonal[i] = factor * curvature(n, i) + barrier[i] + regularization;
    for (int i = 0; i < m; i++) s->shift[i] = s->h2 * sqrt(s->diagonal[i] / s->diagonal[m + i]);
    return true;
}

/* Scaled by its diagonal, L + C has its eigenvalues within `spread` of 1. */
static void chebyshev(const Slab *s, const double *b, double *x) {
    double spread = cos(PI / (s->side + 1)), rho = spread;
    for (int i = 0; i < s->nodes; i++) x[i] = s->change[i] = b[i] / (6 + s->shift[i]);
    for (int sweep = 0; sweep < s->side; sweep++) {
        double next = 1 / (2 / spread - rho);
        apply_stencil(s, x, s->image);
        for (int i = 0; i < s->nodes; i++) {
            double residual = (b[i] - s->image[i] - s->shift[i] * x[i]) / (6 + s->shift[i]);
            x[i] += s->change[i] = next * (rho * s->change[i] + 2 / spread * residual);
        }
        rho = next;
    }
}

static bool precondition(int n, int m, const double *r, double *step, void *data) {
    const Slab *s = data;
    double *multipliers = step + n;
    for (int i = 0; i < n; i++) step[i] = r[i] / s->diagonal[i];
    jacobian_product(n, NULL, false, m, step, s->work, data);
    for (int i = 0; i < m; i++) s->work[i] -= r[n + i];
    chebyshev(s, s->work, multipliers);
    for (int i = 0; i < m; i++) s->work[i] = s->diagonal[i] * multipliers[i];
    chebyshev(s, s->work, multipliers);
    transpose_product(n, NULL, false, m, multipliers, s->work, data);
    for (int i = 0; i < n; i++) step[i] -= s->work[i] / s->diagonal[i];
    return true;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    CommandLine line = read_command_line(argc, argv, 2, 500, 1);
    Share planes = share_of(line.size, &line);
    static Slab s;
    s.side = line.size, s.plane = s.side * s.side;
    s.below = planes.count > 0 && planes.first > 0 ? planes.rank - 1 : MPI_PROC_NULL;
    s.above = planes.first + planes.count < s.side ? planes.rank + 1 : MPI_PROC_NULL;
    int m = s.nodes = planes.count * s.plane, n = 2 * m;
    double h = 1.0 / (s.side + 1), *x = filled(n, 0), *lower = filled(n, -NO_BOUND), *upper = filled(n, NO_BOUND);
    s.h2 = h * h, s.padded = NEW(double, m + 2 * s.plane), s.wanted = NEW(double, n), s.diagonal = NEW(double, n);
    s.work = NEW(double, n), s.shift = NEW(double, m), s.change = NEW(double, m), s.image = NEW(double, m);
    for (int i = 0; i < m; i++) {
        double at[3] = {h * (i % s.side + 1), h * (i / s.side % s.side + 1), h * (planes.first + i / s.plane + 1)};
        s.wanted[i] = 2 * sin(PI * at[0]) * sin(PI * at[1]) * sin(2 * PI * at[2]) + 0.5 * at[1];
        lower[m + i] = -40, upper[m + i] = 60;
    }

    IpoptProblem problem = or_exit(InexipCreateEmptyProblem());
    InexipSetProblem(problem, n, lower, upper, m, x, x, 0, 0, 0, objective, constraints, gradient, NULL, NULL);
    InexipSetJacobianProducts(problem, jacobian_product, transpose_product);
    InexipSetHessianProduct(problem, hessian_product);
    InexipSetPreconditioner(problem, set_up, precondition);
    return solve_together(problem, 0, &line, x, &s);
}
