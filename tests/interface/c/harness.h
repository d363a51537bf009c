/* Test cases that register themselves, and HS071 with callbacks that watch the solver and fail on request. */
#ifndef HARNESS_H
#define HARNESS_H

#define _GNU_SOURCE
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "IpStdCInterface.h"

/* Ipopt fixes the callbacks' arguments. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

void register_case(const char *file, const char *name, void (*run)(void));

/* Each case runs in a process and a directory of its own, and must print nothing. */
#define CASE(name)                                                                                                     \
    static void name(void);                                                                                            \
    __attribute__((constructor)) static void register_##name(void) { register_case(__FILE__, #name, name); }           \
    static void name(void)

#define REQUIRE(condition, ...)                                                                                        \
    do {                                                                                                               \
        if (condition) break;                                                                                          \
        fprintf(stderr, "%s:%d: %s failed. Last error: %s\n", __FILE__, __LINE__, #condition, InexipGetLastError());   \
        fprintf(stderr, __VA_ARGS__);                                                                                  \
        exit(1);                                                                                                       \
    } while (0)
#define CHECK(condition) REQUIRE(condition, "\n")
#define CHECK_NEAR(value, wanted, tolerance)                                                                           \
    REQUIRE(fabs((value) - (wanted)) <= (tolerance), "%.17g is not %.17g\n", (double)(value), (double)(wanted))
#define CHECK_STATUS(call, wanted)                                                                                     \
    do {                                                                                                               \
        int status_ = (call);                                                                                          \
        REQUIRE(status_ == (wanted), "The status is %d.\n", status_);                                                  \
    } while (0)
#define CHECK_ERROR(words) CHECK(strstr(InexipGetLastError(), words))
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define HS071_OPTIMUM 17.0140172892

enum Function { F, GRAD_F, G, JAC_G, H, FUNCTIONS };
enum Fault { RETURN_FALSE, WRITE_NAN, WRITE_INFINITY };

typedef struct Run Run;
struct Run {
    IpoptProblem problem;
    double x[4], g[2], f, lambda[2], z_L[4], z_U[4];

    /* What the callbacks saw. */
    int calls[FUNCTIONS], structure_calls[FUNCTIONS], iterates, repeated_points;
    double last_x[4], last_lambda[2];
    int has_last_x, has_last_lambda;

    /* What they are told to do. Calls are counted from 1, and 0 is none. */
    enum Function faulty, faulty_structure;
    enum Fault fault;
    int faulty_call, first_index, stop_at_iterate;
    void (*at_iterate)(Run *);
    void (*at_evaluation)(Run *);
};

extern const double HS071_X_L[4], HS071_X_U[4], HS071_G_L[2], HS071_G_U[2];

Bool hs071_f(Index n, Number *x, Bool new_x, Number *f, UserDataPtr run);
Bool hs071_grad_f(Index n, Number *x, Bool new_x, Number *gradient, UserDataPtr run);
Bool hs071_g(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr run);
Bool hs071_jac_g(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values,
                 UserDataPtr run);
Bool hs071_h(Index n, Number *x, Bool new_x, Number factor, Index m, Number *lambda, Bool new_lambda, Index count,
             Index *rows, Index *columns, Number *values, UserDataPtr run);

/* A silent problem and its start. Every other output holds UNTOUCHED. */
#define UNTOUCHED 7.0
Run hs071(void);
Run hs071_with(IpoptProblem problem);
int solve(Run *run);
/* The same, and then frees the problem. */
int solve_once(Run *run);
void set(Run *run, const char *name, const char *value);
void check_untouched(const Run *run);
/* The largest entry of  grad f + J' lambda - z_L + z_U. */
double stationarity(const Run *run);
double statistic(IpoptProblem problem, const char *name);

/* Control of Poisson's equation on side^3 points, solved silently with the options given as text. */
typedef struct {
    int status;
    double f, checksum;
} Outcome;
Outcome solve_poisson(int side, const char *options);
/* If set, those solves call it at each iterate. */
extern void (*at_poisson_iterate)(IpoptProblem problem, int iteration);
/* The threads of this process. It needs Linux. */
int count_threads(void);

void write_file(const char *name, const char *text);
/* The text stays valid until the next call. */
const char *read_file(const char *name);

#endif
