/* A first problem, number 71 of Hock and Schittkowski (1981):
 *
 *     minimize    x0 x3 (x0 + x1 + x2) + x2
 *     subject to  x0 x1 x2 x3 >= 25
 *                 x0^2 + x1^2 + x2^2 + x3^2 = 40
 *                 1 <= x0, x1, x2, x3 <= 5
 *
 * Everything but the lines that say Inexip is Ipopt's interface. From the project's root:
 *
 *     cargo build --release
 *     cc c-examples/hs071.c -Iinclude -Ltarget/release -linexip -o hs071
 *     LD_LIBRARY_PATH=target/release ./hs071
 */
#include <stdio.h>

#include "IpStdCInterface.h"

enum { VARIABLES = 4, CONSTRAINTS = 2, JACOBIAN_ENTRIES = 8, HESSIAN_ENTRIES = 10 };

/* A callback returns FALSE where its function is not defined; the solver then tries a shorter step.
 * `new_x` is false when the previous callback had the same x, which lets costly models keep their results.
 * `data` is whatever you gave to IpoptSolve. This small problem needs neither. */
static Bool objective(Index n, Number *x, Bool new_x, Number *f, UserDataPtr data) {
    (void)n, (void)new_x, (void)data;
    *f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
    return TRUE;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *grad_f, UserDataPtr data) {
    (void)n, (void)new_x, (void)data;
    Number sum = x[0] + x[1] + x[2];
    grad_f[0] = x[3] * (sum + x[0]);
    grad_f[1] = x[0] * x[3];
    grad_f[2] = x[0] * x[3] + 1;
    grad_f[3] = x[0] * sum;
    return TRUE;
}

/* The product of all variables but those numbered i and j. */
static Number product_without(const Number *x, int i, int j) {
    Number product = 1;
    for (int k = 0; k < VARIABLES; k++)
        if (k != i && k != j) product *= x[k];
    return product;
}

static Bool constraints(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr data) {
    (void)n, (void)new_x, (void)m, (void)data;
    g[0] = x[0] * x[1] * x[2] * x[3];
    g[1] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3];
    return TRUE;
}

/* A sparse matrix is asked for in two ways: once for the positions of its entries, when `values` and `x` are null,
 * and from then on for their values, in the same order. */
static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index entries, Index *rows, Index *columns,
                     Number *values, UserDataPtr data) {
    (void)new_x, (void)m, (void)data;
    for (int k = 0; k < entries; k++) {
        int row = k / n, column = k % n;
        if (!values)
            rows[k] = row, columns[k] = column;
        else
            values[k] = row == 0 ? product_without(x, column, column) : 2 * x[column];
    }
    return TRUE;
}

/* One triangle of the Hessian of  obj_factor * f + lambda[0] * g[0] + lambda[1] * g[1]. */
static Bool hessian(Index n, Number *x, Bool new_x, Number obj_factor, Index m, Number *lambda, Bool new_lambda,
                    Index entries, Index *rows, Index *columns, Number *values, UserDataPtr data) {
    (void)new_x, (void)m, (void)new_lambda, (void)entries, (void)data;
    if (!values) {
        for (int i = 0, k = 0; i < n; i++)
            for (int j = 0; j <= i; j++, k++) rows[k] = i, columns[k] = j;
        return TRUE;
    }
    const Number of_f[VARIABLES][VARIABLES] = {{2 * x[3]}, {x[3]}, {x[3]}, {2 * x[0] + x[1] + x[2], x[0], x[0]}};
    for (int i = 0, k = 0; i < n; i++)
        for (int j = 0; j <= i; j++, k++)
            values[k] = obj_factor * of_f[i][j] + (i == j ? 2 * lambda[1] : lambda[0] * product_without(x, i, j));
    return TRUE;
}

int main(void) {
    /* A bound of magnitude 1e19 or more is absent, and equal sides make an equation. */
    Number x_lower[VARIABLES] = {1, 1, 1, 1}, x_upper[VARIABLES] = {5, 5, 5, 5};
    Number g_lower[CONSTRAINTS] = {25, 40}, g_upper[CONSTRAINTS] = {1e20, 40};
    const Index first_index = 0;
    IpoptProblem problem =
        CreateIpoptProblem(VARIABLES, x_lower, x_upper, CONSTRAINTS, g_lower, g_upper, JACOBIAN_ENTRIES,
                           HESSIAN_ENTRIES, first_index, objective, constraints, gradient, jacobian, hessian);
    if (!problem) {
        fprintf(stderr, "%s\n", InexipGetLastError());
        return 1;
    }

    /* docs/options.md lists the options. The second is worth its time whenever you write new derivatives. */
    AddIpoptNumOption(problem, "tol", 1e-9);
    AddIpoptStrOption(problem, "derivative_test", "second-order");

    /* x holds the start, and then the solution. Pass NULL for any other result that you do not need. */
    Number x[VARIABLES] = {1, 5, 5, 1}, f, multipliers[CONSTRAINTS];
    enum ApplicationReturnStatus status = IpoptSolve(problem, x, NULL, &f, multipliers, NULL, NULL, NULL);
    if (status == Solve_Succeeded) {
        Number iterations;
        InexipGetStatistic(problem, "iterations", &iterations);
        printf("\nf = %.6f after %.0f iterations\n", f, iterations);
        printf("x = %.6f %.6f %.6f %.6f\n", x[0], x[1], x[2], x[3]);
        printf("multipliers = %.6f %.6f\n", multipliers[0], multipliers[1]);
    }
    FreeIpoptProblem(problem);
    return status != Solve_Succeeded;
}
