/* Callbacks that leave by longjmp, as an error in Julia or R does, and callbacks that only seem to have left. */
#include "harness.h"

#include <setjmp.h>

static jmp_buf handler;
static int calls_left;

static void jump_when_due(Run *run) {
    if (--calls_left == 0) longjmp(handler, 1);
}
static void jump_from_log(int level, const char *text, UserDataPtr data) { jump_when_due(NULL); }
static void jump_at_end(enum ApplicationReturnStatus status, UserDataPtr data) { longjmp(handler, 1); }

static void solve_and_jump(Run *run, int call) {
    calls_left = call;
    if (setjmp(handler)) return;
    solve(run);
    CHECK(!"the solve returned");
}

static int has_iterate(Run *run) {
    double x[4];
    return GetIpoptCurrentIterate(run->problem, FALSE, 4, x, NULL, NULL, 2, NULL, NULL);
}

/* The handle has no iterate, and solves like a new one. */
static void check_recovers(Run *run) {
    CHECK(!has_iterate(run));
    CHECK_ERROR("only inside");
    Run fresh = hs071(), again = hs071_with(run->problem);
    CHECK(InexipSetFinalCallback(run->problem, NULL));
    CHECK(solve_once(&fresh) == Solve_Succeeded && solve(&again) == Solve_Succeeded);
    CHECK(!memcmp(fresh.x, again.x, sizeof fresh.x));
}

/* The host goes on far below where the solve was, over a stack that it has overwritten or not. */
static void recover_deeper(Run *run, int overwrites) {
    volatile char room[200000];
    for (int i = 0; i < (overwrites ? COUNT(room) : 1); i++) room[i] = 0x41;
    check_recovers(run);
    CHECK(room[0] == 0x41);
}

CASE(a_jump_from_any_call_leaves_the_handle_usable) {
    for (int call = 1; call <= 30; call++) {
        Run run = hs071();
        run.at_evaluation = run.at_iterate = jump_when_due;
        solve_and_jump(&run, call);
        call % 3 ? recover_deeper(&run, call % 3 == 1) : check_recovers(&run);
        FreeIpoptProblem(run.problem);
    }
}

CASE(so_does_one_from_the_intermediate_the_log_or_the_final_callback) {
    for (int depth = 0; depth < 3; depth++)
        for (int place = 0; place < 3; place++) {
            Run run = hs071();
            if (place == 0) run.at_iterate = jump_when_due;
            if (place == 1) InexipSetLogCallback(run.problem, jump_from_log, 5, NULL);
            if (place == 2) InexipSetFinalCallback(run.problem, jump_at_end);
            solve_and_jump(&run, 3);
            depth ? recover_deeper(&run, depth == 1) : check_recovers(&run);
        }
}

CASE(the_handle_can_be_freed_after_a_jump) {
    Run run = hs071();
    run.at_evaluation = jump_when_due;
    solve_and_jump(&run, 5);
    FreeIpoptProblem(run.problem);
    CHECK(!AddIpoptIntOption(run.problem, "max_iter", 1));
}

static void jump_in_an_inner_solve(Run *outer) {
    Run inner = hs071();
    inner.at_iterate = jump_when_due;
    solve_and_jump(&inner, 2);
    CHECK(has_iterate(outer));
    check_recovers(&inner);
    CHECK_STATUS(IpoptSolve(outer->problem, inner.x, NULL, NULL, NULL, NULL, NULL, outer), Unrecoverable_Exception);
}

CASE(a_jump_out_of_an_inner_solve_spares_the_outer) {
    Run run = hs071();
    run.at_iterate = jump_in_an_inner_solve;
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
}

#ifndef _WIN32
#include <pthread.h>
#include <ucontext.h>

static void on_another_thread(void *(*job)(void *), Run *run) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, job, run) == 0 && pthread_join(thread, NULL) == 0);
}

static void *jump_and_end(void *run) { return solve_and_jump(run, 2), NULL; }

CASE(a_solve_ends_with_its_thread) {
    Run run = hs071();
    run.at_iterate = jump_when_due;
    on_another_thread(jump_and_end, &run);
    check_recovers(&run);
}

static void *recover(void *data) {
    Run fresh = hs071(), again = hs071_with(((Run *)data)->problem);
    CHECK(solve_once(&fresh) == Solve_Succeeded && solve(&again) == Solve_Succeeded);
    CHECK(!memcmp(fresh.x, again.x, sizeof fresh.x));
    return NULL;
}

CASE(another_thread_solves_after_a_jump) {
    for (int call = 1; call <= 12; call++) {
        Run run = hs071();
        run.at_evaluation = run.at_iterate = jump_when_due;
        solve_and_jump(&run, call);
        on_another_thread(recover, &run);
        FreeIpoptProblem(run.problem);
    }
}

static void *look(void *run) {
    CHECK(has_iterate(run));
    return NULL;
}

static void look_from_another_thread(Run *run) { on_another_thread(look, run); }
static void lose_the_handle(Run *run) { on_another_thread(recover, run); }

CASE(another_thread_sees_the_iterate_of_a_live_solve) {
    Run run = hs071();
    run.at_iterate = look_from_another_thread;
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
}

CASE(a_live_solve_that_loses_its_handle_goes_on) {
    Run run = hs071();
    run.at_iterate = lose_the_handle;
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    CHECK_NEAR(run.f, HS071_OPTIMUM, 1e-6);
    CHECK_NEAR(statistic(run.problem, "objective"), HS071_OPTIMUM, 1e-6);
}

#ifdef __linux__
#include <unistd.h>

static Run abandoned;

static void jump_when_threaded(IpoptProblem problem, int iteration) {
    abandoned.problem = problem;
    if (iteration == 2) longjmp(handler, 1);
}

static void *free_the_handle(void *run) { return FreeIpoptProblem(((Run *)run)->problem), NULL; }

CASE(the_helpers_of_an_abandoned_solve_end) {
    at_poisson_iterate = jump_when_threaded;
    if (!setjmp(handler)) solve_poisson(12, "inexact_algorithm no threads 3");
    CHECK(count_threads() == 3);
    on_another_thread(free_the_handle, &abandoned);
    /* Linux counts a thread for a moment after it was joined. */
    for (int tries = 0; count_threads() > 1; tries++) CHECK(tries < 10000 && usleep(1000) == 0);
}
#endif

static ucontext_t host, solver;
static Run shared;
static int outcome = 1000;

static void yield(Run *run) { CHECK(swapcontext(&solver, &host) == 0); }
static void solve_shared(void) { outcome = solve(&shared); }

CASE(a_solve_that_waits_in_a_coroutine_shows_its_iterate) {
    static char stack[1 << 19];
    shared = hs071();
    shared.at_iterate = yield;
    CHECK(getcontext(&solver) == 0);
    solver.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack}, solver.uc_link = &host;
    makecontext(&solver, solve_shared, 0);
    while (swapcontext(&host, &solver) == 0 && outcome == 1000) CHECK(has_iterate(&shared));
    CHECK(outcome == Solve_Succeeded && shared.iterates > 3);
}
#endif
