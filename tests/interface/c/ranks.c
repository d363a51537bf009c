/* Two threads as two ranks, whose callbacks communicate. Rank r has the objective (x - 1 - r)^4 + y^2 and the term
 * x + y of one shared equation, whose side is 1. */
#include "harness.h"

#include <pthread.h>
#include <unistd.h>

/* An all-reduce. The solver has one, and the callbacks have another. */
typedef struct {
    pthread_barrier_t gate;
    double *values[2];
} Meeting;
static Meeting solvers, callbacks;

typedef struct {
    const char *options;
    int abort_at, has_no_problem;

    IpoptProblem problem;
    int number, calls, status;
    double x[2], reductions;
    char message[400];
} Rank;

static void combine(Meeting *meeting, const Rank *rank, double *values, int count, int is_maximum) {
    double result[count];
    meeting->values[rank->number] = values;
    pthread_barrier_wait(&meeting->gate);
    for (int i = 0; i < count; i++) {
        double a = meeting->values[0][i], b = meeting->values[1][i];
        result[i] = is_maximum ? fmax(a, b) : a + b;
    }
    pthread_barrier_wait(&meeting->gate);
    memcpy(values, result, sizeof result);
}

static Bool all_reduce(Number *values, Index count, Index is_maximum, UserDataPtr rank) {
    return combine(&solvers, rank, values, count, is_maximum), TRUE;
}

/* What every callback does. One that aborts returns false and true in turn. */
static Bool communicate(Rank *rank) {
    double calls = ++rank->calls;
    combine(&callbacks, rank, &calls, 1, FALSE);
    CHECK(calls == 2 * rank->calls);
    return rank->calls != rank->abort_at || (InexipAbortSolve(rank->problem, "planted") && rank->calls % 2);
}

static Bool f(Index n, Number *x, Bool new_x, Number *value, UserDataPtr rank) {
    *value = pow(x[0] - 1 - ((Rank *)rank)->number, 4) + x[1] * x[1];
    return communicate(rank);
}

static Bool grad_f(Index n, Number *x, Bool new_x, Number *gradient, UserDataPtr rank) {
    gradient[0] = 4 * pow(x[0] - 1 - ((Rank *)rank)->number, 3), gradient[1] = 2 * x[1];
    return communicate(rank);
}

static Bool g(Index n, Number *x, Bool new_x, Index m, Number *values, UserDataPtr rank) {
    return values[0] = x[0] + x[1], communicate(rank);
}

static Bool jac_g(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values,
                  UserDataPtr rank) {
    for (int k = 0; k < count; k++) values ? (values[k] = 1) : (rows[k] = 0, columns[k] = k);
    return communicate(rank);
}

static Bool watch(Index mode, Index iteration, Number f, Number inf_pr, Number inf_du, Number mu, Number norm,
                  Number regularization, Number alpha_du, Number alpha_pr, Index trials, UserDataPtr rank) {
    return communicate(rank);
}

static void *solve_part(void *data) {
    Rank *rank = data;
    const double lower[] = {-5, -5}, upper[] = {5, 5}, side = 1;
    IpoptProblem problem = rank->problem = InexipCreateEmptyProblem();
    CHECK(InexipReadOptions(problem, rank->options ? rank->options : ""));
    CHECK(InexipReadOptions(problem, "print_level 0 hessian_approximation limited-memory"));
    CHECK(InexipSetDistribution(problem, rank->number, 2, 1, all_reduce, rank) && SetIntermediateCallback(problem, watch));
    InexipSetProblem(problem, 2, lower, upper, 1, &side, &side, 2, 0, 0, f, rank->has_no_problem ? NULL : g, grad_f,
                     jac_g, NULL);
    rank->status = IpoptSolve(problem, rank->x, NULL, NULL, NULL, NULL, NULL, rank);
    snprintf(rank->message, sizeof rank->message, "%s", InexipGetLastError());
    rank->reductions = statistic(problem, "reductions");
    FreeIpoptProblem(problem);
    return NULL;
}

static void solve_both(Rank ranks[2], int status) {
    pthread_t second;
    alarm(60);
    pthread_barrier_init(&solvers.gate, NULL, 2), pthread_barrier_init(&callbacks.gate, NULL, 2);
    ranks[1].number = 1;
    CHECK(pthread_create(&second, NULL, solve_part, &ranks[1]) == 0);
    solve_part(&ranks[0]);
    CHECK(pthread_join(second, NULL) == 0);
    for (int r = 0; r < 2; r++) REQUIRE(ranks[r].status == status, "%d: %s\n", ranks[r].status, ranks[r].message);
    /* With t = 1 - x on rank 0, stationarity gives t + 2 t^3 = 1. */
    if (status == Solve_Succeeded) CHECK_NEAR(ranks[0].x[0], 0.4102455, 1e-5);
}

CASE(an_abort_in_any_call_of_one_rank_is_the_last_call_of_both) {
    const char *const methods[] = {"", "preset paropt", "preset mma", "inexact_algorithm yes"};
    for (int method = 0; method < COUNT(methods); method++)
        for (int call = 1; call <= 24; call++) {
            Rank ranks[2] = {{.options = methods[method]}, {.options = methods[method]}};
            Rank *aborting = &ranks[call / 2 % 2];
            aborting->abort_at = call;
            solve_both(ranks, NonIpopt_Exception_Thrown);
            CHECK(ranks[0].calls == call && !strcmp(aborting->message, "planted"));
        }
}

CASE(a_rank_without_a_problem_ends_both) {
    for (int r = 0; r < 2; r++) {
        Rank ranks[2] = {{.has_no_problem = r == 0}, {.has_no_problem = r == 1}};
        solve_both(ranks, Invalid_Problem_Definition);
        CHECK(strstr(ranks[r].message, "InexipSetProblem") && ranks[1 - r].calls == 0);
    }
}

CASE(options_that_differ_are_named_on_both) {
    const struct {
        const char *first, *second, *named;
    } rows[] = {{"nlp_scaling_max_gradient 1", "", "has nlp_scaling_max_gradient="},
                {"tol 1e-7", "tol 1.0000000000000002e-7", "has tol="},
                {"", "resto.mu_init 5", "has resto.mu_init="},
                {"preset paropt", "", "has preset="},
                {"checkpoint_file state", "", "has checkpoint_file="}};
    for (int k = 0; k < COUNT(rows); k++) {
        Rank ranks[2] = {{.options = rows[k].first}, {.options = rows[k].second}};
        solve_both(ranks, Invalid_Option);
        for (int r = 0; r < 2; r++) REQUIRE(strstr(ranks[r].message, rows[k].named), "%s\n", ranks[r].message);
        CHECK(ranks[0].calls == 0);
    }
}

CASE(options_may_differ_in_order_output_threads_and_limits) {
    Rank same[2] = {{.options = "tol 1e-7 mu_init 1"}, {.options = "tol 1e-7 mu_init 1"}};
    Rank ranks[2] = {{.options = "tol 1e-7 mu_init 1 output_file log threads 1 max_iter 99 linear_solver ma57"},
                     {.options = "MU_INIT 1.0 tol 1d-7 max_wall_time 1e4"}};
    solve_both(same, Solve_Succeeded), solve_both(ranks, Solve_Succeeded);
    CHECK(ranks[0].reductions == same[0].reductions);
}

/* Under limited-memory, this option has another value unless it is set. */
CASE(a_default_that_one_rank_sets_is_set_on_both) {
    Rank same[2] = {{.options = "barrier_tol_factor 10"}, {.options = "barrier_tol_factor 10"}};
    Rank ranks[2] = {{.options = "barrier_tol_factor 10"}, {.options = ""}};
    solve_both(same, Solve_Succeeded), solve_both(ranks, Solve_Succeeded);
    CHECK(ranks[1].x[0] == same[1].x[0] && ranks[1].calls == same[1].calls);
}
