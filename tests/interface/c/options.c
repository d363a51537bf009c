/* Options by call and by file, and the destinations of the log. */
#include "harness.h"

static double number(const Run *run, const char *name) {
    double value = NAN;
    CHECK(InexipGetOption(run->problem, name, &value, NULL));
    return value;
}

static int has_text(const Run *run, const char *name, const char *text) {
    return !strcmp(InexipGetOption(run->problem, name, NULL, NULL), text);
}

CASE(values_convert_where_nothing_is_lost) {
    Run run = hs071();
    CHECK(AddIpoptIntOption(run.problem, "max_wall_time", 20) == 1 && number(&run, "max_wall_time") == 20);
    CHECK(AddIpoptNumOption(run.problem, "max_iter", 1e3) && number(&run, "max_iter") == 1000);
    CHECK(AddIpoptNumOption(run.problem, "tol", 1.23456789e-7) && number(&run, "TOL") == 1.23456789e-7);
    CHECK(AddIpoptNumOption(run.problem, "max_cpu_time", INFINITY));
    CHECK(AddIpoptStrOption(run.problem, "linear_solver", "MA57") && has_text(&run, "linear_solver", "ma57"));
    CHECK(AddIpoptNumOption(run.problem, "max_iter", 2.5) == 0 && !AddIpoptNumOption(run.problem, "max_iter", 1e10));
    CHECK(!AddIpoptNumOption(run.problem, "tol", NAN) && !AddIpoptNumOption(run.problem, "tol", 0));
    CHECK_ERROR("(0,inf)");
    CHECK(!AddIpoptIntOption(run.problem, "mu_strategy", 1) && !AddIpoptStrOption(run.problem, "sb", "true"));
    CHECK(!AddIpoptIntOption(run.problem, "max_iters", 1));
    CHECK_ERROR("\"max_iter\"");
    CHECK(number(&run, "max_iter") == 1000);
    CHECK_STATUS(solve_once(&run), Solve_Succeeded);
}

CASE(prefixes_presets_and_aliases_read_back) {
    Run run = hs071();
    int is_set = 1;
    set(&run, "resto.max_iter", "5"), set(&run, "other.max_iter", "0"), set(&run, "pardiso_iter_coarse_size", "12");
    CHECK(number(&run, "resto.max_iter") == 5 && number(&run, "inexact_coarse_size") == 12);
    CHECK(!strcmp(InexipGetOption(run.problem, "max_iter", NULL, &is_set), "3000") && !is_set);
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    set(&run, "preset", "smart");
    CHECK(has_text(&run, "inexact_algorithm", "yes"));
    set(&run, "inexact_algorithm", "no"), set(&run, "preset", "smart");
    CHECK(!strcmp(InexipGetOption(run.problem, "inexact_algorithm", NULL, &is_set), "no") && is_set);
    CHECK(solve(&run) == Solve_Succeeded && statistic(run.problem, "krylov_iterations") == 0);
    FreeIpoptProblem(run.problem);
}

/* This also checks each default and each value of a preset against the table's own ranges. */
CASE(every_listed_option_takes_its_own_default) {
    const char *name, *type, *meaning, *presets[] = {"default", "ipopt", "smart"};
    for (int k = 0; k < COUNT(presets); k++) {
        Run run = hs071();
        set(&run, "preset", presets[k]);
        int index = 0;
        for (; InexipDescribeOption(index, &name, &type, &meaning); index++) {
            char *value = strdup(InexipGetOption(run.problem, name, NULL, NULL));
            if (*meaning) set(&run, name, value);
            if (*meaning && strcmp(type, "string")) CHECK(number(&run, name) == atof(value));
            free(value);
        }
        CHECK(index > 373 && !InexipDescribeOption(-1, &name, NULL, NULL));
        FreeIpoptProblem(run.problem);
    }
}

CASE(the_file_is_read_at_each_solve_and_wins) {
    Run run = hs071();
    write_file("ipopt.opt", "# comment\nmax_iter\n2 max_iter 4\n");
    set(&run, "max_iter", "100");
    CHECK(solve(&run) == Maximum_Iterations_Exceeded && run.iterates == 3);
    write_file("ipopt.opt", "max_iter 1 tol");
    CHECK(solve(&run) == Maximum_Iterations_Exceeded && run.iterates == 2);
    set(&run, "option_file_name", "");
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    set(&run, "option_file_name", "missing");
    CHECK_STATUS(solve(&run), Solve_Succeeded);
    CHECK(InexipReadOptionsFile(run.problem, "ipopt.opt") && AddIpoptIntOption(run.problem, "max_iter", 9));
    CHECK(number(&run, "max_iter") == 1);
    FreeIpoptProblem(run.problem);
}

CASE(a_wrong_file_is_refused_before_any_callback) {
    Run run = hs071();
    write_file("ipopt.opt", "max_iter 5\r\n\r\ntol 1,5e-8\r\n");
    CHECK(solve(&run) == Invalid_Option && run.structure_calls[JAC_G] + run.calls[GRAD_F] == 0);
    CHECK_ERROR("\"ipopt.opt\", line 3");
    CHECK_ERROR("decimal point");
    CHECK(!InexipReadOptionsFile(run.problem, "ipopt.opt") && number(&run, "max_iter") == 3000);
    set(&run, "option_file_name", "/dev/zero");
    CHECK_STATUS(solve(&run), Invalid_Option);
    CHECK_ERROR("1 MB");
    set(&run, "option_file_name", ".");
    CHECK_STATUS(solve_once(&run), Invalid_Option);
    check_untouched(&run);
}

static void append(int level, const char *text, UserDataPtr file) {
    CHECK(level >= 1 && level <= 5 && text[strlen(text) - 1] == '\n');
    fputs(text, file);
}

CASE(files_and_the_callback_get_the_log) {
    Run run = hs071();
    FILE *copy = fopen("callback", "w");
    write_file("opened", "old");
    CHECK(OpenIpoptOutputFile(run.problem, "opened", 3) && !*read_file("opened"));
    CHECK(!OpenIpoptOutputFile(run.problem, "missing/log", 3) && InexipSetLogCallback(run.problem, append, 5, copy));
    set(&run, "output_file", "%s{}"), set(&run, "file_print_level", "5"), set(&run, "print_user_options", "yes");
    CHECK(!AddIpoptStrOption(run.problem, "mu_strategy", "%n{0}"));
    CHECK(solve(&run) == Solve_Succeeded && InexipSetLogCallback(run.problem, NULL, 5, NULL) && fclose(copy) == 0);
    CHECK(strstr(read_file("opened"), "EXIT: Optimal") && !strstr(read_file("opened"), "inf_pr"));
    CHECK(strstr(read_file("callback"), "inf_pr") && strstr(read_file("callback"), "not \"%n{0}\""));
    CHECK(strstr(read_file("%s{}"), "inf_pr") && strstr(read_file("%s{}"), "output_file = %s{}"));

    set(&run, "file_append", "yes"), set(&run, "max_iter", "0");
    CHECK_STATUS(solve(&run), Maximum_Iterations_Exceeded);
    CHECK(strstr(read_file("%s{}"), "EXIT: Optimal") && strstr(read_file("%s{}"), "EXIT: Maximum Number"));
    set(&run, "file_append", "no");
    CHECK(solve(&run) == Maximum_Iterations_Exceeded && !strstr(read_file("%s{}"), "EXIT: Optimal"));
    set(&run, "output_file", "missing/log");
    CHECK_STATUS(solve_once(&run), Invalid_Option);
    CHECK_ERROR("missing/log");
}

/* How far a warm start moves x[0] from its lower bound, of 1. The upper one is 5. */
static double warm_push(const char *options) {
    Run run = hs071();
    CHECK(InexipReadOptions(run.problem, "warm_start_init_point yes max_iter 0 bound_relax_factor 0"));
    CHECK(InexipReadOptions(run.problem, options));
    CHECK_STATUS(solve_once(&run), Maximum_Iterations_Exceeded);
    return run.x[0] - 1;
}

CASE(warm_pushes_fall_back_on_the_cold_ones) {
    CHECK_NEAR(warm_push("preset ipopt"), 1e-2, 1e-15);
    CHECK_NEAR(warm_push("preset ipopt bound_push 1e-9"), 1e-9, 1e-15);
    CHECK_NEAR(warm_push("preset ipopt bound_frac 1e-6"), 4e-6, 1e-15);
    CHECK_NEAR(warm_push("preset ipopt bound_push 1e-9 warm_start_bound_push 1e-4"), 1e-4, 1e-15);
    CHECK_NEAR(warm_push("warm_start_mult_bound_push 1e-9 bound_push 1e-9"), 1e-9, 1e-15);
    CHECK_NEAR(warm_push("warm_start_mult_bound_push 1e-9"), 1e-3, 1e-15);
}

static Run solve_quasi_newton(const char *options) {
    Run run = hs071();
    CHECK(InexipReadOptions(run.problem, "preset ipopt hessian_approximation limited-memory"));
    CHECK(InexipReadOptions(run.problem, options) && solve_once(&run) == Solve_Succeeded);
    return run;
}

CASE(the_preset_ipopt_makes_mu_adaptive_under_limited_memory) {
    Run implied = solve_quasi_newton(""), adaptive = solve_quasi_newton("mu_strategy adaptive");
    Run monotone = solve_quasi_newton("mu_strategy monotone");
    CHECK(!memcmp(implied.x, adaptive.x, sizeof implied.x) && memcmp(implied.x, monotone.x, sizeof implied.x));
}
