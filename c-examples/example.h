/* What every example does around its problem: read the command line, solve, and print one line about the result.
 *
 *     NAME SIZE [vtk=FILE] [option=value ...]
 */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "IpStdCInterface.h"

#define NO_BOUND 1e20 /* the solver ignores a bound of magnitude 1e19 or more */
#define PI 3.14159265358979323846
#define UNUSED(argument) (void)(argument)

typedef struct {
    int size;
    const char *vtk; /* where to write the solution, or NULL */
    char **settings; /* name=value, ended by NULL */
} CommandLine;

/* The value of name=value, or NULL. */
static inline const char *value_of(const char *setting, const char *name) {
    return strncmp(setting, name, strlen(name)) == 0 && setting[strlen(name)] == '=' ? setting + strlen(name) + 1 : NULL;
}

/* Takes a setting that is the example's own off the command line, and returns its value or NULL. */
static inline const char *take_setting(CommandLine *line, const char *name) {
    const char *value = NULL;
    char **kept = line->settings;
    for (char **setting = line->settings; *setting; setting++) {
        if (value_of(*setting, name)) value = value_of(*setting, name);
        else *kept++ = *setting;
    }
    *kept = NULL;
    return value;
}

/* SIZE must be a multiple of `step` from `least` to `most`. */
static inline CommandLine read_command_line(int argc, char **argv, int least, int most, int step) {
    char *end = NULL;
    long size = argc > 1 ? strtol(argv[1], &end, 10) : 0;
    bool valid = argc > 1 && !*end && size >= least && size <= most && size % step == 0;
    CommandLine line = {(int)size, NULL, valid ? argv + 2 : NULL};
    for (int i = 2; i < argc; i++) valid = valid && strchr(argv[i], '=');
    if (valid) line.vtk = take_setting(&line, "vtk");
    if (valid) return line;
    fprintf(stderr, "usage: %s SIZE [vtk=FILE] [option=value ...]\nSIZE is one of %d, %d, ..., %d.\n", argv[0], least,
            least + step, most);
    exit(2);
}

static inline void *or_exit(void *memory) {
    if (memory) return memory;
    fprintf(stderr, "out of memory\n");
    exit(2);
}

/* An array of zeros. The examples keep their problem until they exit. */
#define NEW(type, count) ((type *)or_exit(calloc((size_t)(count) + 1, sizeof(type))))

static inline double *filled(int count, double value) {
    double *array = NEW(double, count);
    for (int i = 0; i < count; i++) array[i] = value;
    return array;
}

/* 3 is an integer, 3.0 and 1e-6 are numbers, and all else is a string. */
static inline bool set_option(IpoptProblem problem, const char *setting) {
    char name[100], *text = strchr(setting, '=') + 1, *end;
    snprintf(name, sizeof name, "%.*s", (int)(text - 1 - setting), setting);
    long integer = strtol(text, &end, 10);
    if (*text && !*end && integer == (int)integer) return AddIpoptIntOption(problem, name, (int)integer);
    double number = strtod(text, &end);
    if (*text && !*end) return AddIpoptNumOption(problem, name, number);
    return AddIpoptStrOption(problem, name, text);
}

static int iterations_taken;

/* The solver calls this at every iterate. Returning false would stop it. */
static inline bool count_iteration(int phase, int iteration, double objective, double primal_error, double dual_error,
                                   double mu, double step_norm, double regularization, double dual_step,
                                   double primal_step, int trials, void *data) {
    UNUSED(phase), UNUSED(objective), UNUSED(primal_error), UNUSED(dual_error), UNUSED(mu), UNUSED(step_norm);
    UNUSED(regularization), UNUSED(dual_step), UNUSED(primal_step), UNUSED(trials), UNUSED(data);
    iterations_taken = iteration;
    return true;
}

static inline double wall_clock(void) {
#ifdef _WIN32
    return (double)clock() / CLOCKS_PER_SEC; /* the time on the clock there, where timespec_get may be missing */
#else
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
}

static inline void set_options(IpoptProblem problem, const CommandLine *line) {
    for (char **setting = line->settings; *setting; setting++) {
        if (set_option(problem, *setting)) continue;
        fprintf(stderr, "option refused: %s\n", *setting);
        exit(2);
    }
}

/* Solves from `x` under the command line's options, leaves the answer in `x`, and says whether it is a solution.
 * `data` reaches every callback as its last argument. */
static inline bool solve(IpoptProblem problem, const CommandLine *line, double *x, void *data) {
    set_options(problem, line);
    SetIntermediateCallback(problem, count_iteration);
    double objective = 0, start = wall_clock();
    int status = IpoptSolve(problem, x, NULL, &objective, NULL, NULL, NULL, data);
    printf("status %d  objective %.8g  iterations %d  seconds %.2f\n", status, objective, iterations_taken,
           wall_clock() - start);
    return status == Solve_Succeeded || status == Solved_To_Acceptable_Level;
}

#endif
