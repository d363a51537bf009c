/* Wrong arguments, stale handles and failing callbacks. */
#include "harness.h"

#include <limits.h>

static IpoptProblem create(int n, int m, int nele_jac, int nele_hess, int index_style) {
    return CreateIpoptProblem(n, HS071_X_L, HS071_X_U, m, HS071_G_L, HS071_G_U, nele_jac, nele_hess, index_style,
                              hs071_f, hs071_g, hs071_grad_f, hs071_jac_g, hs071_h);
}

CASE(wrong_sizes_are_refused) {
    const struct {
        int n, m, nele_jac, nele_hess;
        const char *cause;
    } rows[] = {{0, 2, 8, 10, "no variables"}, {-1, 2, 8, 10, "n is -1"},      {4, INT_MIN, 8, 10, "negative"},
                {4, 2, -8, 10, "nele_jac"},    {4, 2, 8, -1, "nele_hess"},     {4, 0, 8, 10, "no constraints"},
                {INT_MAX, 2, 8, 10, "limit"},  {4, INT_MAX, 8, 10, "limit"},   {4, 2, INT_MAX, 10, "limit"},
                {4, 2, 8, INT_MAX, "limit"}};
    for (int k = 0; k < COUNT(rows); k++) {
        CHECK(!create(rows[k].n, rows[k].m, rows[k].nele_jac, rows[k].nele_hess, 0));
        CHECK_ERROR(rows[k].cause);
    }
}

CASE(null_arguments_are_named) {
    const char *names[] = {"x_L", "x_U", "g_L", "g_U", "eval_f", "eval_g ", "eval_grad_f", "eval_jac_g"};
    for (int k = 0; k < COUNT(names); k++) {
#define UNLESS(index, argument) (k == index ? NULL : argument)
        CHECK(!CreateIpoptProblem(4, UNLESS(0, HS071_X_L), UNLESS(1, HS071_X_U), 2, UNLESS(2, HS071_G_L),
                                  UNLESS(3, HS071_G_U), 8, 10, 0, UNLESS(4, hs071_f), UNLESS(5, hs071_g),
                                  UNLESS(6, hs071_grad_f), UNLESS(7, hs071_jac_g), hs071_h));
        CHECK_ERROR(names[k]);
    }
    Run run = hs071();
    CHECK(!AddIpoptStrOption(run.problem, NULL, "yes") && !AddIpoptStrOption(run.problem, "sb", NULL));
    CHECK(!OpenIpoptOutputFile(run.problem, NULL, 5) && !InexipGetStatistic(run.problem, NULL, NULL));
    CHECK_STATUS(IpoptSolve(run.problem, NULL, run.g, &run.f, NULL, NULL, NULL, &run), Invalid_Problem_Definition);
    CHECK_ERROR("array x ");
    FreeIpoptProblem(run.problem);
}

static void check_refused(Run run, int status, const char *cause) {
    CHECK_STATUS(solve_once(&run), status);
    CHECK_ERROR(cause);
    check_untouched(&run);
}

CASE(a_wrong_problem_touches_nothing) {
    check_refused(hs071_with(create(4, 2, 8, 10, 2)), Invalid_Problem_Definition, "index_style");
    check_refused(hs071_with(InexipCreateEmptyProblem()), Invalid_Problem_Definition, "InexipSetProblem");
    Run run = hs071();
    run.first_index = 1;
    check_refused(run, Invalid_Problem_Definition, "index_style");
    run = hs071();
    run.faulty_structure = JAC_G;
    check_refused(run, Unrecoverable_Exception, "eval_jac_g");
    run = hs071();
    run.faulty_structure = H;
    check_refused(run, Invalid_Option, "eval_h");
    for (int k = 0; k < 2; k++) {
        double lower[] = {1, 1, k ? NAN : 6, 1};
        run = hs071_with(CreateIpoptProblem(4, lower, HS071_X_U, 2, HS071_G_L, HS071_G_U, 8, 10, 0, hs071_f, hs071_g,
                                            hs071_grad_f, hs071_jac_g, hs071_h));
        check_refused(run, Invalid_Problem_Definition, "2");
    }
}

CASE(stale_handles_are_errors) {
    Run freed = hs071();
    FreeIpoptProblem(freed.problem);
    Run live = hs071();
    IpoptProblem handles[] = {NULL, freed.problem, (IpoptProblem)&live};
    for (int k = 0; k < COUNT(handles); k++) {
        freed.problem = handles[k];
        FreeIpoptProblem(handles[k]);
        CHECK(!AddIpoptIntOption(handles[k], "max_iter", 1) && !SetIntermediateCallback(handles[k], NULL));
        CHECK(!OpenIpoptOutputFile(handles[k], "log", 5) && !fopen("log", "r"));
        CHECK(!SetIpoptProblemScaling(handles[k], 1, NULL, NULL) && !InexipGetOption(handles[k], "tol", NULL, NULL));
        CHECK(!GetIpoptCurrentIterate(handles[k], FALSE, 4, freed.x, NULL, NULL, 2, NULL, NULL));
        check_refused(freed, Invalid_Problem_Definition, "handle");
    }
    CHECK_STATUS(solve_once(&live), Solve_Succeeded);
}

static void misuse_the_busy_handle(Run *run) {
    CHECK_STATUS(IpoptSolve(run->problem, run->x, NULL, NULL, NULL, NULL, NULL, run), Unrecoverable_Exception);
    FreeIpoptProblem(run->problem);
    CHECK_ERROR("being solved");
    CHECK(AddIpoptIntOption(run->problem, "max_iter", 1));
}

CASE(a_busy_handle_is_neither_solved_nor_freed) {
    Run run = hs071();
    run.at_evaluation = run.at_iterate = misuse_the_busy_handle;
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    run = hs071_with(run.problem);
    CHECK_STATUS(solve_once(&run), Maximum_Iterations_Exceeded);
}

static void check_only_x_is_returned(const Run *run) {
    CHECK(run->f == 0 && run->g[1] == 0 && run->lambda[1] == 0 && run->z_L[0] == 0 && run->z_U[3] == 0);
    for (int j = 0; j < 4; j++) CHECK(run->x[j] >= 1 && run->x[j] <= 5);
}

static void ask_with_a_wrong_size(Run *run) {
    if (run->iterates == 2) CHECK(!GetIpoptCurrentIterate(run->problem, FALSE, 400, run->g, NULL, NULL, 2, NULL, NULL));
}

CASE(a_wrong_size_for_the_iterate_ends_the_solve) {
    Run run = hs071();
    run.at_iterate = ask_with_a_wrong_size;
    CHECK(solve_once(&run) == Unrecoverable_Exception && run.iterates == 2);
    CHECK_ERROR("n=400");
    check_only_x_is_returned(&run);
}

static int evaluations_left;

static void abort_when_due(Run *run) {
    CHECK(evaluations_left > 0);
    if (--evaluations_left == 0) CHECK(InexipAbortSolve(run->problem, "thrown"));
}

CASE(nothing_is_evaluated_after_an_abort) {
    for (int k = 1; k <= 25; k++) {
        Run run = hs071();
        CHECK(!InexipAbortSolve(run.problem, "too early"));
        run.at_evaluation = abort_when_due;
        evaluations_left = k;
        CHECK_STATUS(solve_once(&run), NonIpopt_Exception_Thrown);
        CHECK_ERROR("thrown");
        const double *x = run.x;
        if (run.iterates > 0) CHECK_NEAR(run.f, x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], 1e-6);
        if (run.calls[F] == 0) CHECK(isnan(run.f) && isnan(run.g[0]) && isnan(run.g[1]));
    }
}

CASE(the_statistics_tell_that_ipopts_zeros_are_no_values) {
    Run failed = hs071(), refused = hs071();
    failed.faulty = F, failed.fault = RETURN_FALSE, failed.faulty_call = 1;
    CHECK_STATUS(solve(&failed), Invalid_Number_Detected);
    check_only_x_is_returned(&failed);
    CHECK(isnan(statistic(failed.problem, "objective")) && isnan(statistic(failed.problem, "scaled_overall_error")));
    set(&refused, "inexact_algorithm", "yes"), set(&refused, "inexact_preconditioner", "user");
    CHECK_STATUS(solve(&refused), Invalid_Option);
    check_untouched(&refused);
    CHECK(isnan(statistic(refused.problem, "objective")));
    FreeIpoptProblem(failed.problem), FreeIpoptProblem(refused.problem);
}

/* A failing value shortens the step, unless it is the first. A failing derivative ends the solve. */
static void fail_every_call_in_turn(const char *options) {
    const char *names[] = {"eval_f", "eval_grad_f", "eval_g ", "eval_jac_g", "eval_h"};
    Run clean = hs071();
    CHECK(InexipReadOptions(clean.problem, options));
    CHECK_STATUS(solve(&clean), Solve_Succeeded);
    for (enum Function function = F; function < FUNCTIONS; function++)
        for (enum Fault fault = RETURN_FALSE; fault <= WRITE_INFINITY; fault++)
            for (int call = 1; call <= clean.calls[function]; call++) {
                Run run = hs071_with(clean.problem);
                run.faulty = function, run.fault = fault, run.faulty_call = call;
                int status = solve(&run), is_value = function == F || function == G;
                /* The first derivatives, at the raw start, serve only to choose the scaling. */
                int may_go_on = call == 1 && (function == GRAD_F || function == JAC_G);
                /* Past the start, a shorter step or the identity gets round any one failure. */
                int is_past_start = function == H || call > (is_value ? 1 : 2);
                if (is_past_start || (may_go_on && status == Solve_Succeeded)) {
                    REQUIRE(status == Solve_Succeeded, "%s: fault %d, call %d: %d\n", names[function], fault, call, status);
                    CHECK_NEAR(run.f, HS071_OPTIMUM, 1e-6);
                    continue;
                }
                REQUIRE(status == Invalid_Number_Detected, "%s: fault %d, call %d: %d\n", names[function], fault, call, status);
                CHECK_ERROR(names[function]);
                check_only_x_is_returned(&run);
            }
    FreeIpoptProblem(clean.problem);
}

CASE(every_call_may_fail_with_direct_steps) { fail_every_call_in_turn("inexact_algorithm no"); }
CASE(every_call_may_fail_with_inexact_steps) { fail_every_call_in_turn("inexact_algorithm yes"); }
CASE(every_call_may_fail_with_adaptive_mu) { fail_every_call_in_turn("mu_strategy adaptive"); }
CASE(every_call_may_fail_with_limited_memory) { fail_every_call_in_turn("hessian_approximation limited-memory"); }
