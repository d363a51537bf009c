/* HS071. Its callbacks check the rules of the interface at every call of every test. */
#include "harness.h"

/* A `bool` leaves the upper bytes of its register undefined; the build with `int` fills them. */
#ifdef INEXIP_INT_BOOL
#define NO ((int)0xFFFFFF00)
#define YES 0x7B00FF02
#else
#define NO false
#define YES true
#endif

const double HS071_X_L[4] = {1, 1, 1, 1}, HS071_X_U[4] = {5, 5, 5, 5};
const double HS071_G_L[2] = {25, 40}, HS071_G_U[2] = {2e19, 40};

static void see_point(Run *run, const double *x, int new_x) {
    int same = run->has_last_x && !memcmp(x, run->last_x, sizeof run->last_x);
    CHECK(x != run->x && new_x == !same);
    run->repeated_points += same;
    run->has_last_x = 1;
    memcpy(run->last_x, x, sizeof run->last_x);
    if (run->at_evaluation) run->at_evaluation(run);
}

static Bool finish(Run *run, enum Function function, double *last_value) {
    if (++run->calls[function] != run->faulty_call || function != run->faulty) return YES;
    if (run->fault == RETURN_FALSE) return NO;
    *last_value = run->fault == WRITE_NAN ? NAN : INFINITY;
    return YES;
}

static Bool finish_structure(Run *run, enum Function function, const double *x, int new_x) {
    CHECK(!x && new_x == 0);
    CHECK(function == JAC_G || run->structure_calls[JAC_G] > run->structure_calls[H]);
    run->structure_calls[function]++;
    return run->faulty_structure == function ? NO : YES;
}

static double product_without(const double *x, int i, int j) {
    double product = 1;
    for (int k = 0; k < 4; k++) product *= k == i || k == j ? 1 : x[k];
    return product;
}

static double objective_slope(const double *x, int j) {
    double sum = x[0] + x[1] + x[2], slopes[] = {x[3] * (sum + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * sum};
    return slopes[j];
}

static double constraint_slope(const double *x, int i, int j) { return i == 0 ? product_without(x, j, j) : 2 * x[j]; }

Bool hs071_f(Index n, Number *x, Bool new_x, Number *f, UserDataPtr run) {
    see_point(run, x, new_x);
    *f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
    return finish(run, F, f);
}

Bool hs071_grad_f(Index n, Number *x, Bool new_x, Number *gradient, UserDataPtr run) {
    see_point(run, x, new_x);
    for (int j = 0; j < n; j++) gradient[j] = objective_slope(x, j);
    return finish(run, GRAD_F, gradient + 3);
}

Bool hs071_g(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr run) {
    CHECK(n == 4 && m == 2);
    see_point(run, x, new_x);
    g[0] = product_without(x, -1, -1);
    g[1] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3];
    return finish(run, G, g + 1);
}

Bool hs071_jac_g(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values,
                 UserDataPtr data) {
    Run *run = data;
    if (!values) {
        for (int k = 0; k < count; k++) rows[k] = k / 4 + run->first_index, columns[k] = k % 4 + run->first_index;
        return finish_structure(run, JAC_G, x, new_x);
    }
    CHECK(!rows && !columns && m > 0);
    see_point(run, x, new_x);
    for (int k = 0; k < count; k++) values[k] = constraint_slope(x, k / 4, k % 4);
    return finish(run, JAC_G, values + count - 1);
}

Bool hs071_h(Index n, Number *x, Bool new_x, Number factor, Index m, Number *lambda, Bool new_lambda, Index count,
             Index *rows, Index *columns, Number *values, UserDataPtr data) {
    Run *run = data;
    CHECK(lambda && count == 10);
    if (!values) {
        for (int i = 0, k = 0; i < 4; i++)
            for (int j = 0; j <= i; j++, k++) rows[k] = i + run->first_index, columns[k] = j + run->first_index;
        return finish_structure(run, H, x, new_x);
    }
    double y[2] = {m ? lambda[0] : 0, m ? lambda[1] : 0};
    CHECK(!rows && !columns && lambda != run->lambda);
    CHECK(new_lambda == (!run->has_last_lambda || memcmp(y, run->last_lambda, sizeof y)));
    run->has_last_lambda = 1;
    memcpy(run->last_lambda, y, sizeof y);
    see_point(run, x, new_x);
    const double of_f[4][4] = {{2 * x[3]}, {x[3]}, {x[3]}, {2 * x[0] + x[1] + x[2], x[0], x[0]}};
    for (int i = 0, k = 0; i < 4; i++)
        for (int j = 0; j <= i; j++, k++)
            values[k] = factor * of_f[i][j] + (i == j ? 2 * y[1] : y[0] * product_without(x, i, j));
    return finish(run, H, values + 9);
}

static Bool intermediate(Index mode, Index iteration, Number f, Number inf_pr, Number inf_du, Number mu, Number norm,
                         Number regularization, Number alpha_du, Number alpha_pr, Index trials, UserDataPtr data) {
    Run *run = data;
    CHECK(mode == RegularMode || mode == RestorationPhaseMode);
    if (run->iterates++ == 0) CHECK(iteration == 0 && norm == 0 && alpha_du == 0 && alpha_pr == 0 && trials == 0);
    CHECK(mu >= 0 && inf_pr >= 0 && inf_du >= 0 && regularization >= 0);
    if (run->at_iterate) run->at_iterate(run);
    return run->iterates == run->stop_at_iterate ? NO : YES;
}

Run hs071_with(IpoptProblem problem) {
    const double u = UNTOUCHED;
    Run run = {.problem = problem, .x = {1, 5, 5, 1}, .g = {u, u}, .f = u, .lambda = {u, u}};
    for (int j = 0; j < 4; j++) run.z_L[j] = run.z_U[j] = u;
    CHECK(AddIpoptIntOption(problem, "print_level", 0) && SetIntermediateCallback(problem, intermediate));
    return run;
}

Run hs071(void) {
    return hs071_with(CreateIpoptProblem(4, HS071_X_L, HS071_X_U, 2, HS071_G_L, HS071_G_U, 8, 10, 0, hs071_f, hs071_g,
                                         hs071_grad_f, hs071_jac_g, hs071_h));
}

int solve(Run *run) {
    run->has_last_x = run->has_last_lambda = run->iterates = 0;
    return IpoptSolve(run->problem, run->x, run->g, &run->f, run->lambda, run->z_L, run->z_U, run);
}

int solve_once(Run *run) {
    int status = solve(run);
    FreeIpoptProblem(run->problem);
    return status;
}

void set(Run *run, const char *name, const char *value) { CHECK(AddIpoptStrOption(run->problem, name, value)); }

void check_untouched(const Run *run) {
    CHECK(run->x[0] == 1 && run->x[1] == 5 && run->f == UNTOUCHED && run->g[0] == UNTOUCHED);
    CHECK(run->lambda[0] == UNTOUCHED && run->z_L[0] == UNTOUCHED && run->z_U[0] == UNTOUCHED);
}

double stationarity(const Run *run) {
    double largest = 0;
    for (int j = 0; j < 4; j++) {
        double entry = objective_slope(run->x, j) - run->z_L[j] + run->z_U[j];
        for (int i = 0; i < 2; i++) entry += run->lambda[i] * constraint_slope(run->x, i, j);
        if (!(fabs(entry) <= largest)) largest = fabs(entry);
    }
    return largest;
}
