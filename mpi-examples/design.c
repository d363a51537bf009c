/* A design problem over MPI: each of SIZE elements of a bar is a mix of three materials.
 *
 *     minimize    the sum of  load / stiffness(x) + cost |x|^2  over the elements
 *     subject to  a limit on the mass of the whole bar               (one constraint that all ranks share)
 *                 x1 + x2 + x3 <= 1 and 0 <= x <= 1 in each element  (each rank's own)
 *
 * A rank has only its own elements. Its callbacks return its own terms of the objective and of the mass, and the solver
 * adds them up.
 *
 *     mpirun -n 2 mpi_design 1000000 preset=paropt
 */
#include <math.h>

#include "ranks.h"

enum { MATERIALS = 3 };
static const double STIFFNESS[MATERIALS] = {1, 2, 3.2}, DENSITY[MATERIALS] = {0.5, 1.3, 2.5};
static const double COST = 0.2, LEAST_STIFFNESS = 0.2, MEAN_MASS = 0.8;

static double stiffness(const double *mix) {
    double sum = LEAST_STIFFNESS;
    for (int k = 0; k < MATERIALS; k++) sum += STIFFNESS[k] * mix[k];
    return sum;
}

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(new_x);
    const double *load = data;
    double sum = 0;
    for (int j = 0; j < n; j += MATERIALS) sum += load[j / MATERIALS] / stiffness(x + j);
    for (int j = 0; j < n; j++) sum += COST * x[j] * x[j];
    *value = sum;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(new_x);
    const double *load = data;
    for (int j = 0; j < n; j += MATERIALS) {
        double slope = -load[j / MATERIALS] / (stiffness(x + j) * stiffness(x + j));
        for (int k = 0; k < MATERIALS; k++) values[j + k] = slope * STIFFNESS[k] + 2 * COST * x[j + k];
    }
    return true;
}

/* The shared constraint comes first. */
static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(new_x), UNUSED(data);
    double mass = 0;
    for (int i = 1; i < m; i++) g[i] = 0;
    for (int j = 0; j < n; j++) mass += DENSITY[j % MATERIALS] * x[j], g[1 + j / MATERIALS] += x[j];
    g[0] = mass;
    return true;
}

static bool jacobian(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(m), UNUSED(entries), UNUSED(data);
    for (int j = 0; j < n; j++) {
        if (values) values[j] = DENSITY[j % MATERIALS], values[n + j] = 1;
        else rows[j] = 0, rows[n + j] = 1 + j / MATERIALS, columns[j] = columns[n + j] = j;
    }
    return true;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    CommandLine line = read_command_line(argc, argv, 1, 100000000, 1);
    Share share = share_of(line.size, &line);
    int n = MATERIALS * share.count, m = 1 + share.count;
    double *load = NEW(double, share.count), *x = filled(n, 0.15), *upper_sides = filled(m, 1);
    for (int e = 0; e < share.count; e++) load[e] = 2.2 + 2 * cos(25.0 * (share.first + e) / line.size);
    upper_sides[0] = MEAN_MASS * line.size;

    /* Unlike CreateIpoptProblem, these two take a rank without variables. */
    IpoptProblem problem = or_exit(InexipCreateEmptyProblem());
    InexipSetProblem(problem, n, filled(n, 0), filled(n, 1), m, filled(m, -NO_BOUND), upper_sides, 2 * n, 0, 0, objective,
                     constraints, gradient, jacobian, NULL);
    AddIpoptStrOption(problem, "preset", "paropt");
    AddIpoptNumOption(problem, "tol", 1e-6);
    return solve_together(problem, 1, &line, x, load);
}
