/* Living in somebody else's process: threads, forks, small stacks, little memory and broken output. */
#include "harness.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *const METHODS[] = {"inexact_algorithm no", "inexact_algorithm yes"};

static Run solve_from(int start) {
    Run run = hs071();
    run.x[0] += 0.01 * start;
    CHECK(InexipReadOptions(run.problem, METHODS[start % 2]));
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
    return run;
}

static void check_same(const Run *run, const Run *other) {
    CHECK(!memcmp(run->x, other->x, sizeof run->x) && !memcmp(run->lambda, other->lambda, sizeof run->lambda));
}

static Run serial[100];

static void *solve_all(void *unused) {
    for (int start = 0; start < COUNT(serial); start++) {
        Run run = solve_from(start);
        check_same(&run, &serial[start]);
    }
    return NULL;
}

CASE(eight_threads_give_the_serial_bits) {
    pthread_t threads[8];
    for (int start = 0; start < COUNT(serial); start++) serial[start] = solve_from(start);
    for (int k = 0; k < 8; k++) CHECK(pthread_create(&threads[k], NULL, solve_all, NULL) == 0);
    for (int k = 0; k < 8; k++) CHECK(pthread_join(threads[k], NULL) == 0);
}

static Outcome solve_with_threads(int method, int threads) {
    char options[100];
    snprintf(options, sizeof options, "%s threads %d", METHODS[method], threads);
    Outcome outcome = solve_poisson(12, options);
    CHECK_STATUS(outcome.status, Solve_Succeeded);
    return outcome;
}

CASE(the_number_of_workers_changes_no_bit) {
    for (int method = 0; method < 2; method++) {
        Outcome one = solve_with_threads(method, 1);
        for (int threads = 2; threads <= 8; threads *= 4) {
            Outcome many = solve_with_threads(method, threads);
            CHECK(many.f == one.f && many.checksum == one.checksum);
        }
    }
}

static void solve_inside(Run *outer) {
    Run inner = solve_from(0);
    check_same(&inner, &serial[0]);
}

static void solve_inside_and_look(Run *outer) {
    solve_inside(outer);
    CHECK(GetIpoptCurrentIterate(outer->problem, FALSE, 4, NULL, NULL, NULL, 2, NULL, NULL));
}

CASE(a_callback_may_solve_another_problem) {
    serial[0] = solve_from(0);
    Run run = hs071();
    run.at_evaluation = solve_inside, run.at_iterate = solve_inside_and_look;
    CHECK(InexipReadOptions(run.problem, METHODS[0]) && solve_once(&run) == Solve_Succeeded);
    check_same(&run, &serial[0]);
}

/* Runs `job` in a forked child, which fails if it hangs, and returns its result, from 0 to 255. */
static int in_child(int (*job)(int), int argument) {
    pid_t child = fork();
    if (child == 0) alarm(100), _exit(job(argument));
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    REQUIRE(WIFEXITED(status), "The child for %d got signal %d.\n", argument, WTERMSIG(status));
    return WEXITSTATUS(status);
}

static int solve_threaded(int method) { return solve_with_threads(method, 2).status; }

CASE(a_child_forked_after_a_threaded_solve_solves) {
    for (int method = 0; method < 2; method++) CHECK(solve_threaded(method) == 0 && in_child(solve_threaded, method) == 0);
}

static pid_t forked = -1;

static void fork_when_threaded(IpoptProblem problem, int iteration) {
    if (iteration != 2) return;
    CHECK(count_threads() == 3 && (forked = fork()) >= 0);
    if (forked == 0) alarm(100);
}

CASE(a_child_forked_in_a_callback_ends_the_solve_as_its_parent_does) {
    Outcome serial = solve_with_threads(0, 1);
    at_poisson_iterate = fork_when_threaded;
    CHECK(solve_with_threads(0, 3).checksum == serial.checksum);
    if (forked == 0) _exit(0);
    int status;
    CHECK(waitpid(forked, &status, 0) == forked && status == 0);
}

static void *set_options_for_ever(void *problem) {
    while (AddIpoptIntOption(problem, "wsmp_scaling", 1)) continue;
    return NULL;
}

static int solve_small(int start) { return solve_from(start).iterates == 0; }

CASE(a_child_forked_during_another_threads_call_solves) {
    Run run = hs071();
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, set_options_for_ever, run.problem) == 0);
    for (int k = 0; k < 10; k++) CHECK(in_child(solve_small, 0) == 0);
    FreeIpoptProblem(run.problem);
    CHECK(pthread_join(thread, NULL) == 0);
}

static void *solve_both_ways(void *unused) {
    for (int method = 0; method < 2; method++) solve_with_threads(method, 1);
    return NULL;
}

CASE(a_stack_of_256_kb_is_enough) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, 256 << 10) == 0);
    CHECK(pthread_create(&thread, &attributes, solve_both_ways, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static const char *capped_options;

static void cap_at(int megabytes) {
    rlim_t cap = atol(read_file("/proc/self/statm")) * sysconf(_SC_PAGESIZE) + ((rlim_t)megabytes << 20);
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){cap, cap}) == 0);
}

/* Returns whether the solve fitted into this many more megabytes of address space. */
static int solve_capped(int megabytes) {
    cap_at(megabytes);
    int status = solve_poisson(20, capped_options).status;
    if (status == Maximum_Iterations_Exceeded) return 0;
    CHECK_STATUS(status, Insufficient_Memory);
    CHECK_ERROR("MB");
    return 2;
}

static void raise_the_cap_until_it_fits(const char *options) {
    capped_options = options;
    int megabytes = 1, outcome;
    for (; (outcome = in_child(solve_capped, megabytes)) != 0; megabytes += 1 + megabytes / 4) CHECK(outcome == 2 && megabytes < 1000);
    CHECK(megabytes > 1);
}

CASE(too_little_memory_for_direct_steps_is_a_status) { raise_the_cap_until_it_fits("inexact_algorithm no max_iter 1"); }
CASE(too_little_memory_for_inexact_steps_is_a_status) { raise_the_cap_until_it_fits("inexact_algorithm yes max_iter 1"); }

static int threads_seen;
static void note_threads(IpoptProblem problem, int iteration) { threads_seen = count_threads(); }

CASE(the_threads_that_fit_are_started) {
    at_poisson_iterate = note_threads;
    cap_at(540); /* for three helpers of 144 MB */
    solve_with_threads(0, 64);
    REQUIRE(threads_seen == 4, "%d threads ran.\n", threads_seen);
}

CASE(memory_is_flat_over_100000_cycles) {
    size_t early = 0;
    for (int cycle = 0; cycle < 100000; cycle++) {
        Run run = hs071();
        /* Most solves are cut short, to save time. */
        CHECK(AddIpoptIntOption(run.problem, "max_iter", cycle % 100 ? 0 : 100));
        CHECK_STATUS(solve_once(&run), cycle % 100 ? Maximum_Iterations_Exceeded : Solve_Succeeded);
        if (cycle == 1000) early = mallinfo2().uordblks;
    }
    CHECK(mallinfo2().uordblks <= early + 20000);
}

static void check_solves_aloud(const char *output_file) {
    Run run = hs071();
    set(&run, "print_level", "5"), set(&run, "output_file", output_file);
    CHECK(solve_once(&run) == Solve_Succeeded && !ferror(stdout));
    sigset_t mask;
    CHECK(pthread_sigmask(SIG_BLOCK, NULL, &mask) == 0 && !sigismember(&mask, SIGPIPE));
}

CASE(a_closed_pipe_does_not_end_the_solve) {
    int ends[2];
    signal(SIGPIPE, SIG_DFL);
    CHECK(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDOUT_FILENO) >= 0);
    check_solves_aloud("");
}

CASE(a_full_disk_does_not_end_the_solve) {
    CHECK(freopen("/dev/full", "w", stdout));
    check_solves_aloud("/dev/full");
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, 100}) == 0);
    check_solves_aloud("log");
    CHECK(strlen(read_file("log")) == 100);
}

static void limit_files(Run *run) { CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){500, 500}) == 0); }

CASE(a_limit_on_file_size_fails_a_checkpoint_without_a_signal) {
    const char *options = "checkpoint_file state checkpoint_interval 1 checkpoint_resume no";
    Run later = hs071(), first = hs071();
    later.at_iterate = limit_files;
    CHECK(InexipReadOptions(later.problem, options) && InexipReadOptions(first.problem, options));
    CHECK_STATUS(solve_once(&later), Solve_Succeeded);
    CHECK_STATUS(solve_once(&first), Invalid_Option);
    CHECK_ERROR("too large");
    CHECK(access("state", F_OK) == 0 && access("state.partial", F_OK) != 0);
}

static void dawdle(Run *run) { usleep(20000); }

CASE(the_time_limit_is_checked_before_every_callback) {
    Run run = hs071();
    run.at_evaluation = dawdle;
    set(&run, "max_wall_time", "0.15");
    CHECK_STATUS(solve_once(&run), Maximum_WallTime_Exceeded);
    CHECK(run.calls[F] + run.calls[GRAD_F] + run.calls[G] + run.calls[JAC_G] + run.calls[H] <= 8);
}

CASE(a_time_limit_before_the_first_evaluation_leaves_the_objective_unknown) {
    Outcome outcome = solve_poisson(75, "max_wall_time 1e-9");
    CHECK(outcome.status == Maximum_WallTime_Exceeded && isnan(outcome.f));
}

static int solve_in_a_closed_directory(int unused) {
    const uid_t nobody = 65534; /* root may search any directory */
    CHECK(mkdir("closed", 0700) == 0 && chdir("closed") == 0 && chmod(".", 0) == 0);
    CHECK(getuid() != 0 || setuid(nobody) == 0);
    Run run = hs071();
    return solve_once(&run) != Solve_Succeeded;
}

CASE(a_working_directory_that_cannot_be_searched_has_no_options_file) {
    CHECK(in_child(solve_in_a_closed_directory, 0) == 0 && rmdir("closed") == 0);
}
