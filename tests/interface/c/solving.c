/* Solves that work: outputs, signs, callbacks and the current iterate. */
#include "harness.h"
#include "IpLinearSolvers.h"

CASE(outputs_describe_the_solution) {
    Run run = hs071();
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    CHECK_NEAR(run.f, HS071_OPTIMUM, 1e-6);
    CHECK_NEAR(run.x[1], 4.74299964, 1e-7);
    CHECK_NEAR(run.g[0], 25, 1e-6);
    CHECK_NEAR(stationarity(&run), 0, 1e-7);
    CHECK(run.lambda[0] < 0 && run.z_L[0] > 1 && run.z_U[0] >= 0 && run.x[0] >= 1);
    CHECK(run.iterates == statistic(run.problem, "iterations") + 1 && run.repeated_points > 0);
    CHECK(run.structure_calls[JAC_G] == 1 && run.structure_calls[H] == 1 && !*InexipGetLastError());
    const char *names[] = {"objective_evaluations", "gradient_evaluations", "constraint_evaluations",
                           "jacobian_evaluations", "hessian_evaluations"};
    for (int k = 0; k < FUNCTIONS; k++) CHECK_NEAR(statistic(run.problem, names[k]), run.calls[k], 0);
    CHECK(statistic(run.problem, "objective") == run.f && statistic(run.problem, "scaled_overall_error") <= 1e-8);
    FreeIpoptProblem(run.problem);
}

CASE(a_second_solve_keeps_options_and_no_iterate) {
    Run first = hs071();
    set(&first, "tol", "1e-3");
    CHECK_STATUS(solve(&first), Solve_Succeeded);
    Run second = hs071_with(first.problem);
    CHECK_STATUS(IpoptSolve(second.problem, second.x, NULL, NULL, NULL, NULL, NULL, &second), Solve_Succeeded);
    CHECK(!memcmp(first.x, second.x, sizeof first.x) && second.iterates == first.iterates);
    CHECK(second.structure_calls[JAC_G] == 1 && SetIntermediateCallback(second.problem, NULL));
    CHECK(solve_once(&second) == Solve_Succeeded && second.iterates == 0);
}

CASE(bounds_are_copied_and_indices_may_start_at_one) {
    double lower[] = {1, 1, 1, 1};
    Run run = hs071_with(CreateIpoptProblem(4, lower, HS071_X_U, 2, HS071_G_L, HS071_G_U, 8, 10, 1, hs071_f, hs071_g,
                                            hs071_grad_f, hs071_jac_g, hs071_h));
    lower[1] = NAN;
    run.first_index = 1;
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
    CHECK_NEAR(run.f, HS071_OPTIMUM, 1e-6);
}

CASE(a_null_hessian_is_approximated) {
    for (int asked = 0; asked < 2; asked++) {
        Run run = hs071_with(CreateIpoptProblem(4, HS071_X_L, HS071_X_U, 2, HS071_G_L, HS071_G_U, 8, 0, 0, hs071_f,
                                                hs071_g, hs071_grad_f, hs071_jac_g, NULL));
        if (asked) set(&run, "hessian_approximation", "limited-memory");
        CHECK_STATUS(solve_once(&run), Solve_Succeeded);
        CHECK_NEAR(run.f, HS071_OPTIMUM, 1e-6);
    }
    Run run = hs071();
    set(&run, "hessian_approximation", "limited-memory");
    CHECK(solve_once(&run) == Solve_Succeeded && run.structure_calls[H] + run.calls[H] == 0);
}

CASE(no_constraints_need_no_callbacks) {
    for (int given = 0; given < 2; given++) {
        Run run = hs071_with(CreateIpoptProblem(4, HS071_X_L, HS071_X_U, 0, NULL, NULL, 0, 10, 0, hs071_f,
                                                given ? hs071_g : NULL, hs071_grad_f, given ? hs071_jac_g : NULL,
                                                hs071_h));
        run.structure_calls[JAC_G] = !given;
        CHECK_STATUS(solve_once(&run), Solve_Succeeded);
        CHECK_NEAR(run.f, 4, 1e-6);
        CHECK(run.structure_calls[JAC_G] == 1 && run.calls[G] + run.calls[JAC_G] == 0 && run.g[0] == UNTOUCHED);
    }
}

static Bool constant_g(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr data) {
    g[0] = 30, g[1] = 40;
    return TRUE;
}

static Bool no_entries(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns,
                       Number *values, UserDataPtr data) {
    CHECK(count == 0 && !x == !values && !values != !rows);
    return TRUE;
}

static Bool square(Index n, Number *x, Bool new_x, Number *f, UserDataPtr data) {
    *f = n ? x[0] * x[0] : 3;
    return TRUE;
}

static Bool twice(Index n, Number *x, Bool new_x, Number *gradient, UserDataPtr data) {
    if (n) gradient[0] = 2 * x[0];
    return TRUE;
}

CASE(a_jacobian_may_be_empty_and_so_may_the_variables) {
    for (int n = 0; n < 2; n++) {
        Run run = hs071_with(InexipCreateEmptyProblem());
        CHECK(InexipSetProblem(run.problem, n, HS071_X_L, HS071_X_U, 2, HS071_G_L, HS071_G_U, 0, 0, 0, square,
                               constant_g, twice, no_entries, NULL));
        CHECK_STATUS(solve_once(&run), Solve_Succeeded);
        CHECK_NEAR(run.f, n ? 1 : 3, 1e-6);
        CHECK(run.g[0] == 30);
    }
}

CASE(stopping_wins_even_at_the_solution) {
    Run whole = hs071();
    CHECK_STATUS(solve_once(&whole), Solve_Succeeded);
    for (int last = 1; last <= whole.iterates; last++) {
        Run run = hs071();
        run.stop_at_iterate = last;
        CHECK(solve_once(&run) == User_Requested_Stop && run.iterates == last && run.f != UNTOUCHED);
    }
}

CASE(no_iterations_return_the_pushed_start) {
    Run run = hs071();
    set(&run, "max_iter", "0");
    CHECK(solve_once(&run) == Maximum_Iterations_Exceeded && run.iterates == 1);
    CHECK_NEAR(run.x[0], 1.01, 1e-7);
    CHECK_NEAR(run.x[1], 4.96, 1e-7);
}

CASE(a_warm_start_reads_the_multipliers) {
    Run run = hs071();
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    int cold = run.iterates;
    CHECK(InexipReadOptions(run.problem, "warm_start_init_point yes  mu_init 1e-8  warm_start_bound_push 1e-9 "
                                         "warm_start_mult_bound_push 1e-9  warm_start_slack_bound_push 1e-9"));
    CHECK(solve(&run) == Solve_Succeeded && 2 * run.iterates < cold);
    run = hs071_with(run.problem);
    CHECK_STATUS(IpoptSolve(run.problem, run.x, run.g, &run.f, run.lambda, NULL, run.z_U, &run), Unrecoverable_Exception);
    CHECK_ERROR("mult_x_L");
    check_untouched(&run);
    FreeIpoptProblem(run.problem);
}

static void spoil_the_callers_arrays(Run *run) { run->x[0] = run->lambda[0] = run->f = NAN; }

/* Ipopt.jl maximizes by a negative factor, and its callbacks write into the array that it passed as x. */
CASE(the_habits_of_julia_work) {
    Run run = hs071();
    CHECK(AddIpoptNumOption(run.problem, "obj_scaling_factor", -1));
    set(&run, "check_derivatives_for_naninf", "yes");
    run.at_evaluation = spoil_the_callers_arrays;
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
    CHECK_NEAR(stationarity(&run), 0, 1e-6);
    CHECK(run.f > 100);
    for (int j = 0; j < 4; j++) CHECK(run.z_L[j] <= 0 && run.z_U[j] <= 0);
}

static const double OBJECTIVE_FACTOR = 0.5, X_FACTORS[] = {2, 3, 0.5, 1}, G_FACTORS[] = {0.1, 4};
static Run seen;

static void look_at_the_iterate(Run *run) {
    Run scaled;
    double below[4], above[4], compl_L[4], compl_U[4], gradient[4], violation[2], compl_g[2], largest = 0;
#ifdef INEXIP_INT_BOOL
    const Bool unscaled = 0x100;
#else
    const Bool unscaled = false;
#endif
    CHECK(GetIpoptCurrentIterate(run->problem, unscaled, 4, seen.x, seen.z_L, seen.z_U, 2, seen.g, seen.lambda) == 1);
    CHECK(GetIpoptCurrentIterate(run->problem, TRUE, 4, scaled.x, scaled.z_L, scaled.z_U, 2, scaled.g, scaled.lambda));
    CHECK(GetIpoptCurrentViolations(run->problem, FALSE, 4, below, above, compl_L, compl_U, gradient, 2, violation, compl_g));
    CHECK(GetIpoptCurrentViolations(run->problem, TRUE, 4, NULL, NULL, NULL, NULL, NULL, 2, NULL, NULL));
    for (int j = 0; j < 4; j++) {
        CHECK_NEAR(scaled.x[j], seen.x[j] * X_FACTORS[j], 1e-12);
        CHECK_NEAR(scaled.z_L[j] * X_FACTORS[j], seen.z_L[j] * OBJECTIVE_FACTOR, 1e-10);
        CHECK_NEAR(compl_L[j], (seen.x[j] - 1) * seen.z_L[j], 1e-7);
        CHECK_NEAR(compl_U[j], (5 - seen.x[j]) * seen.z_U[j], 1e-7);
        CHECK(below[j] == 0 && above[j] == 0);
        largest = fmax(largest, fabs(gradient[j]));
    }
    CHECK_NEAR(largest, stationarity(&seen), 1e-9);
    CHECK_NEAR(seen.g[0], seen.x[0] * seen.x[1] * seen.x[2] * seen.x[3], 1e-11);
    CHECK_NEAR(scaled.g[1], seen.g[1] * G_FACTORS[1], 1e-12);
    CHECK_NEAR(scaled.lambda[0] * G_FACTORS[0], seen.lambda[0] * OBJECTIVE_FACTOR, 1e-10);
    CHECK_NEAR(violation[0], fmax(25 - seen.g[0], 0), 1e-12);
    CHECK_NEAR(violation[1], fabs(seen.g[1] - 40), 1e-12);
    if (seen.lambda[0] < 0) CHECK_NEAR(compl_g[0], -seen.lambda[0] * (seen.g[0] - 25), 1e-6);
    double alone[4] = {UNTOUCHED};
    CHECK(GetIpoptCurrentIterate(run->problem, FALSE, 4, NULL, alone, NULL, 2, NULL, NULL) && alone[0] == UNTOUCHED);
}

static void find_no_iterate(Run *run) {
    CHECK(GetIpoptCurrentIterate(run->problem, FALSE, 4, seen.x, NULL, NULL, 2, NULL, NULL) == 0);
    CHECK(!GetIpoptCurrentViolations(run->problem, FALSE, 4, NULL, NULL, NULL, NULL, NULL, 2, NULL, NULL));
}

static void look_at_the_end(enum ApplicationReturnStatus status, UserDataPtr data) {
    Run *run = data;
    CHECK(status == Solve_Succeeded && statistic(run->problem, "objective") == run->f);
    CHECK(!memcmp(seen.x, run->x, sizeof seen.x));
    memset(&seen, 0, sizeof seen);
    look_at_the_iterate(run);
    run->iterates = -1;
}

CASE(the_current_iterate_is_seen_in_both_units) {
    Run run = hs071();
    set(&run, "nlp_scaling_method", "user-scaling");
    CHECK(SetIpoptProblemScaling(run.problem, OBJECTIVE_FACTOR, X_FACTORS, G_FACTORS));
    CHECK(InexipSetFinalCallback(run.problem, look_at_the_end));
    run.at_iterate = look_at_the_iterate;
    run.at_evaluation = find_no_iterate;
    find_no_iterate(&run);
    CHECK(solve(&run) == Solve_Succeeded && run.iterates == -1);
    CHECK(!memcmp(seen.x, run.x, sizeof run.x) && !memcmp(seen.lambda, run.lambda, sizeof run.lambda));
    find_no_iterate(&run);
    FreeIpoptProblem(run.problem);
}

CASE(the_version_is_that_of_the_header) {
    int major, minor, release;
    GetIpoptVersion(&major, &minor, &release);
    GetIpoptVersion(NULL, NULL, NULL);
    CHECK(major == IPOPT_VERSION_MAJOR && minor == IPOPT_VERSION_MINOR && release == IPOPT_VERSION_RELEASE);
    CHECK(IpoptGetAvailableLinearSolvers(1) == (IPOPTLINEARSOLVER_ALL & ~IPOPTLINEARSOLVER_MC19));
}

static double first_inf_pr;

static Bool note_inf_pr(Index mode, Index iteration, Number f, Number inf_pr, Number inf_du, Number mu, Number norm,
                        Number regularization, Number alpha_du, Number alpha_pr, Index trials, UserDataPtr data) {
    return first_inf_pr = inf_pr, FALSE;
}

static double inf_pr_with_factors(double of_product, double of_squares) {
    Run run = hs071();
    set(&run, "nlp_scaling_method", "user-scaling");
    CHECK(SetIpoptProblemScaling(run.problem, 1, NULL, (double[]){of_product, of_squares}));
    CHECK(SetIntermediateCallback(run.problem, note_inf_pr) && solve_once(&run) == User_Requested_Stop);
    return first_inf_pr;
}

/* The start is pushed to (1.01, 4.96, 4.96, 1.01). Its product is above 25, but below its slack of 25.25. */
CASE(the_callbacks_inf_pr_is_the_scaled_residual_with_slacks) {
    CHECK_NEAR(inf_pr_with_factors(1, 0.25), 0.25 * (2 * 1.01 * 1.01 + 2 * 4.96 * 4.96 - 40), 1e-6);
    CHECK_NEAR(inf_pr_with_factors(1, 1e-3), 25.25 - pow(1.01 * 4.96, 2), 1e-6);
}
