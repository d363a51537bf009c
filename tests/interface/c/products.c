/* The additions for matrix-free problems: minimize sum (j + 1) x_j^2 / 2 subject to sum x_j = 1. */
#include "harness.h"

enum { N = 20 };

typedef struct {
    int setups, applications;
    double diagonal[N], constraint_diagonal;
} Preconditioner;

static Bool objective(Index n, Number *x, Bool new_x, Number *f, UserDataPtr data) {
    *f = 0;
    for (int j = 0; j < n; j++) *f += (j + 1) * x[j] * x[j] / 2;
    return TRUE;
}

static Bool hessian_product(Index n, const Number *x, Bool new_x, Number factor, Index m, const Number *lambda,
                            Bool new_lambda, const Number *vector, Number *product, UserDataPtr data) {
    for (int j = 0; j < n; j++) product[j] = factor * (j + 1) * vector[j];
    return TRUE;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr data) {
    return hessian_product(n, x, new_x, 1, 1, NULL, FALSE, x, values, data);
}

static Bool sum(Index n, const Number *x, Bool new_x, Index m, const Number *vector, Number *product, UserDataPtr data) {
    product[0] = 0;
    for (int j = 0; j < n; j++) product[0] += vector[j];
    return TRUE;
}

static Bool spread(Index n, const Number *x, Bool new_x, Index m, const Number *vector, Number *product,
                   UserDataPtr data) {
    for (int j = 0; j < n; j++) product[j] = vector[0];
    return TRUE;
}

static Bool constraints(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr data) {
    return sum(n, x, new_x, m, x, g, data);
}

static Bool set_up(Index n, const Number *x, Bool new_x, Number factor, Index m, const Number *lambda,
                   const Number *barrier, Number regularization, const Number *constraint_diagonal, UserDataPtr data) {
    Preconditioner *p = data;
    for (int j = 0; j < n; j++) p->diagonal[j] = factor * (j + 1) + barrier[j] + regularization;
    p->constraint_diagonal = constraint_diagonal[0];
    p->setups++;
    return TRUE;
}

/* The exact inverse, by the Schur complement. */
static Bool apply(Index n, Index m, const Number *residual, Number *solution, UserDataPtr data) {
    Preconditioner *p = data;
    CHECK(p->setups > 0);
    double schur = p->constraint_diagonal, right = -residual[n];
    for (int j = 0; j < n; j++) schur += 1 / p->diagonal[j], right += residual[j] / p->diagonal[j];
    solution[n] = right / schur;
    for (int j = 0; j < n; j++) solution[j] = (residual[j] - solution[n]) / p->diagonal[j];
    p->applications++;
    return TRUE;
}

static IpoptProblem create(void) {
    double lower[N] = {0}, upper[N], one = 1;
    for (int j = 0; j < N; j++) upper[j] = 1e20;
    IpoptProblem problem =
        CreateIpoptProblem(N, lower, upper, 1, &one, &one, 0, 0, 0, objective, constraints, gradient, NULL, NULL);
    CHECK(!InexipSetJacobianProducts(problem, sum, NULL) && !InexipSetPreconditioner(problem, set_up, NULL));
    CHECK(InexipSetJacobianProducts(problem, sum, spread) && InexipSetHessianProduct(problem, hessian_product));
    CHECK(AddIpoptIntOption(problem, "print_level", 0));
    return problem;
}

/* Returns the Krylov iterations. */
static double check_solved(IpoptProblem problem, Preconditioner *preconditioner) {
    double x[N] = {0}, harmonic = 0;
    CHECK_STATUS(IpoptSolve(problem, x, NULL, NULL, NULL, NULL, NULL, preconditioner), Solve_Succeeded);
    for (int j = 0; j < N; j++) harmonic += 1.0 / (j + 1);
    for (int j = 0; j < N; j++) CHECK_NEAR(x[j], 1 / (harmonic * (j + 1)), 1e-6);
    CHECK(statistic(problem, "product_evaluations") > 0 && statistic(problem, "factorizations") == 0);
    return statistic(problem, "krylov_iterations");
}

CASE(the_callers_preconditioner_saves_iterations) {
    IpoptProblem problem = create();
    Preconditioner preconditioner = {0};
    double plain = check_solved(problem, NULL);
    CHECK(InexipSetPreconditioner(problem, set_up, apply));
    CHECK(check_solved(problem, &preconditioner) < plain / 2 && preconditioner.applications > 0);
    FreeIpoptProblem(problem);
}

CASE(products_cannot_be_factorized) {
    IpoptProblem problem = create();
    double x[N] = {0};
    CHECK(AddIpoptStrOption(problem, "inexact_algorithm", "no"));
    CHECK_STATUS(IpoptSolve(problem, x, NULL, NULL, NULL, NULL, NULL, NULL), Invalid_Option);
    CHECK_ERROR("inexact_algorithm");
    FreeIpoptProblem(problem);
}

static Bool spread_twice(Index n, const Number *x, Bool new_x, Index m, const Number *vector, Number *product,
                         UserDataPtr data) {
    return spread(n, x, new_x, m, (double[]){2 * vector[0]}, product, data);
}

CASE(the_derivative_test_checks_products) {
    IpoptProblem problem = create();
    double x[N] = {0};
    CHECK(InexipReadOptions(problem, "derivative_test second-order  max_iter 0  output_file log  file_print_level 5"));
    IpoptSolve(problem, x, NULL, NULL, NULL, NULL, NULL, NULL);
    CHECK(strstr(read_file("log"), "No errors detected") && InexipSetJacobianProducts(problem, sum, spread_twice));
    IpoptSolve(problem, x, NULL, NULL, NULL, NULL, NULL, NULL);
    CHECK(strstr(read_file("log"), "detected 20 error(s)") && strstr(read_file("log"), "* jac_g'[   19,    0]"));
    FreeIpoptProblem(problem);
}

CASE(a_near_null_space_is_checked_when_it_is_given) {
    IpoptProblem problem = create();
    double vectors[2 * N] = {1};
    CHECK(InexipSetNearNullSpace(problem, 2, vectors) && InexipSetNearNullSpace(problem, 0, NULL));
    CHECK(!InexipSetNearNullSpace(problem, 1, NULL) && !InexipSetNearNullSpace(problem, -1, vectors));
    vectors[N + 3] = NAN;
    CHECK(!InexipSetNearNullSpace(problem, 2, vectors) && strstr(InexipGetLastError(), "Entry 3 of"));
    FreeIpoptProblem(problem);
}

CASE(states_are_checked_when_they_are_named) {
    IpoptProblem problem = create();
    const Index good[] = {0}, beyond[] = {N};
    CHECK(InexipSetStates(problem, 1, good) && InexipSetStates(problem, 0, NULL));
    CHECK(!InexipSetStates(problem, 1, NULL) && !InexipSetStates(problem, -1, good));
    CHECK(!InexipSetStates(problem, 1, beyond) && strstr(InexipGetLastError(), "is not among"));
    FreeIpoptProblem(problem);
}
