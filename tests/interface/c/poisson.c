/* A problem large enough for threads and for memory to matter: states y, then controls u in [0, 10], with
 * -Laplace(y) = u on a cube, and y drawn towards 1. */
#include "harness.h"

static double weight(int n, int j) { return j < n / 2 ? 1 : 1e-3; }

static Bool objective(Index n, Number *x, Bool new_x, Number *f, UserDataPtr side) {
    *f = 0;
    for (int j = 0; j < n; j++) *f += weight(n, j) * (x[j] / 2 - (j < n / 2)) * x[j];
    return TRUE;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr side) {
    for (int j = 0; j < n; j++) values[j] = weight(n, j) * (x[j] - (j < n / 2));
    return TRUE;
}

/* Entry `k`, from 0 to 7, of a row. A neighbour beyond the boundary is a zero on the diagonal. */
static double entry(int side, int row, int k, int *column) {
    *column = k == 7 ? row + side * side * side : row;
    if (k >= 6) return k == 6 ? 6 : -1.0 / ((side + 1) * (side + 1));
    int stride = k < 2 ? 1 : k < 4 ? side : side * side, step = k % 2 ? 1 : -1, place = row / stride % side + step;
    if (place < 0 || place >= side) return 0;
    *column += step * stride;
    return -1;
}

static Bool constraints(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr side) {
    memset(g, 0, m * sizeof *g);
    for (int k = 0, column; k < 8 * m; k++) {
        double value = entry(*(int *)side, k / 8, k % 8, &column);
        g[k / 8] += value * x[column];
    }
    return TRUE;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values,
                     UserDataPtr side) {
    for (int k = 0, column; k < count; k++) {
        double value = entry(*(int *)side, k / 8, k % 8, &column);
        values ? (values[k] = value) : (rows[k] = k / 8, columns[k] = column);
    }
    return TRUE;
}

static Bool hessian(Index n, Number *x, Bool new_x, Number factor, Index m, Number *lambda, Bool new_lambda,
                    Index count, Index *rows, Index *columns, Number *values, UserDataPtr side) {
    for (int j = 0; j < n; j++) values ? (values[j] = factor * weight(n, j)) : (rows[j] = columns[j] = j);
    return TRUE;
}

void (*at_poisson_iterate)(IpoptProblem problem, int iteration);
static IpoptProblem watched;

static Bool watch(Index mode, Index iteration, Number f, Number primal, Number dual, Number mu, Number step,
                  Number regularization, Number dual_share, Number primal_share, Index trials, UserDataPtr side) {
    return at_poisson_iterate(watched, iteration), TRUE;
}

Outcome solve_poisson(int side, const char *options) {
    int m = side * side * side, n = 2 * m;
    double *x = calloc(3 * n, sizeof *x), *lower = x + n, *upper = lower + n;
    CHECK(x);
    for (int i = 0; i < m; i++) lower[i] = -1e20, upper[i] = 1e20, upper[m + i] = 10;
    IpoptProblem problem =
        CreateIpoptProblem(n, lower, upper, m, x, x, 8 * m, n, 0, objective, constraints, gradient, jacobian, hessian);
    Outcome outcome = {Insufficient_Memory, 0, 0};
    if (problem) {
        CHECK(InexipReadOptions(problem, options) && AddIpoptIntOption(problem, "print_level", 0));
        if (at_poisson_iterate) CHECK(SetIntermediateCallback(watched = problem, watch));
        outcome.status = IpoptSolve(problem, x, NULL, &outcome.f, NULL, NULL, NULL, &side);
        FreeIpoptProblem(problem);
    }
    for (int j = 0; j < n; j++) outcome.checksum += x[j] * (j % 17);
    free(x);
    return outcome;
}
