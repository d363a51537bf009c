/* The host's floating-point settings and flags. */
#include "harness.h"

#include <fenv.h>

#define TRAPS (FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW)

#ifdef _WIN32
#include <xmmintrin.h>
/* MinGW lacks GNU's functions. Its FE_ flags are the SSE unit's, whose masks lie seven bits higher. */
static int fegetexcept(void) { return ~_mm_getcsr() >> 7 & TRAPS; }
static void feenableexcept(int traps) { _mm_setcsr(_mm_getcsr() & ~(traps << 7)); }
static void fedisableexcept(int traps) { _mm_setcsr(_mm_getcsr() | traps << 7); }
#endif

static const char *const METHODS[] = {"inexact_algorithm no", "inexact_algorithm yes", "mu_strategy adaptive",
                                      "hessian_approximation limited-memory", "preset mma"};

static int wanted_traps, wanted_rounding = FE_TONEAREST;

static void check_settings(Run *run) { CHECK(fegetexcept() == wanted_traps && fegetround() == wanted_rounding); }
static void check_in_log(int level, const char *text, UserDataPtr data) { check_settings(NULL); }
static void check_at_end(enum ApplicationReturnStatus status, UserDataPtr data) { check_settings(NULL); }

static Run solve_watching(const char *options) {
    Run run = hs071();
    run.at_evaluation = run.at_iterate = check_settings;
    CHECK(InexipSetLogCallback(run.problem, check_in_log, 5, NULL) && InexipSetFinalCallback(run.problem, check_at_end));
    CHECK(InexipReadOptions(run.problem, options));
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
    check_settings(NULL);
    return run;
}

/* Many ARM processors have no traps. */
static void enable_traps(void) { feenableexcept(TRAPS), wanted_traps = fegetexcept(); }
static void disable_traps(void) { fedisableexcept(TRAPS), wanted_traps = 0; }

CASE(traps_change_nothing_and_stay_on_in_callbacks) {
    for (int method = 0; method < COUNT(METHODS); method++) {
        Run without = solve_watching(METHODS[method]);
        enable_traps();
        Run with = solve_watching(METHODS[method]);
        disable_traps();
        CHECK(!memcmp(with.x, without.x, sizeof with.x));
    }
}

CASE(workers_have_no_traps) {
    const char *const options[] = {"threads 2 inexact_algorithm no", "threads 2 inexact_algorithm yes"};
    for (int k = 0; k < COUNT(options); k++) {
        Outcome without = solve_poisson(12, options[k]);
        enable_traps();
        Outcome with = solve_poisson(12, options[k]);
        disable_traps();
        CHECK(with.status == Solve_Succeeded && with.checksum == without.checksum);
    }
}

CASE(bad_numbers_spring_no_trap_in_any_call) {
    Run run = hs071();
    enable_traps();
    CHECK(!AddIpoptNumOption(run.problem, "tol", NAN) && !AddIpoptNumOption(run.problem, "max_iter", 1e300));
    run.x[0] = NAN;
    CHECK_STATUS(solve_once(&run), Invalid_Number_Detected);
}

int ipsetproblemscaling_(IpoptProblem *problem, double *of_f, double *of_x, double *of_g);

CASE(a_fortran_routine_that_calls_a_c_function_keeps_the_traps) {
    Run run = hs071();
    enable_traps();
    CHECK(ipsetproblemscaling_(&run.problem, &run.f, NULL, NULL) == 0);
    check_settings(NULL);
}

static void change_settings(Run *run) {
    check_settings(run);
    if (run->calls[F] == 2) enable_traps(), fesetround(wanted_rounding = FE_UPWARD);
}

CASE(what_a_callback_sets_is_kept_for_the_host) {
    Run run = hs071();
    run.at_evaluation = change_settings;
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
    CHECK(wanted_rounding == FE_UPWARD);
    check_settings(NULL);
}

/* gfortran reports standing flags at STOP. */
CASE(our_flags_are_not_left_standing) {
    for (int method = 0; method < COUNT(METHODS); method++) {
        feclearexcept(FE_ALL_EXCEPT);
        solve_watching(METHODS[method]);
        CHECK(!fetestexcept(TRAPS));
    }
}
