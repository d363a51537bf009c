/* Solves under caps on memory. Each solve must give a result or status -102, and no signal. It needs glibc 2.34.
 * Usage: caps heap|space SHAPE SIZE OPTIONS. With a checkpoint_file among the options, a second solve resumes from it.
 *
 * heap:  the allocator forks at each new peak, and the child goes on with the old peak as its cap. That tries every
 *        allocation that can be the first to fail.
 * space: 30 limits on the address space, up to what the solve takes without one, with two threads. */
#include "harness.h"

#include <errno.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

enum { FITTED, REFUSED = 2 };

static int is_counting, is_child, refusals, failures;
static long live, peak;

/* Waits for a child that had so many bytes, and returns whether it ended well. */
static int ends_well(pid_t child, long bytes) {
    int status = -1;
    waitpid(child, &status, 0);
    refusals += WIFEXITED(status) && WEXITSTATUS(status) == REFUSED;
    if (WIFEXITED(status) && (WEXITSTATUS(status) == FITTED || WEXITSTATUS(status) == REFUSED)) return 1;
    fprintf(stderr, "With %ld bytes, the wait status is %d.\n", bytes, status);
    failures++;
    return 0;
}

static int grants(long bytes) {
    if (!is_counting || live + bytes <= peak) return 1;
    /* Unlike fork, it runs no handlers, which would take a lock that the library may hold. */
    pid_t child = is_child ? 0 : _Fork();
    if (child == 0) return is_child = 1, errno = ENOMEM, 0;
    long skipped = ends_well(child, peak) ? 0 : peak / 8;
    peak = live + bytes + skipped;
    return 1;
}

static long size_of(void *block) { return is_counting ? (long)malloc_usable_size(block) : 0; }
static void *counted(void *block, long before) {
    if (block && is_counting) live += size_of(block) - before;
    return block;
}

void *malloc(size_t size) { return grants(size) ? counted(__libc_malloc(size), 0) : NULL; }
void *calloc(size_t count, size_t size) { return grants(count * size) ? counted(__libc_calloc(count, size), 0) : NULL; }
void *realloc(void *block, size_t size) {
    long before = size_of(block);
    return (long)size <= before || grants(size - before) ? counted(__libc_realloc(block, size), before) : NULL;
}
int posix_memalign(void **block, size_t alignment, size_t size) {
    return grants(size) && (*block = counted(__libc_memalign(alignment, size), 0)) ? 0 : ENOMEM;
}
void free(void *block) {
    if (is_counting) live -= size_of(block);
    __libc_free(block);
}

/* Minimizes x'Wx / 2 - t'x within the unit box, with Jx as at its centre. */
typedef struct {
    struct { int row, column; double value; } *at;
    int count;
} Matrix;
static Matrix J, W;
static int n, m;
static double *x, *zeros, *ones, *sides;
static Index *states;

static double scattered(long k) { return fmod(0.6180339887 * (k * k % 100003), 1); }

static void add(Matrix *matrix, int row, int column, double value) {
    int k = matrix->count++;
    if (!(k & (k - 1))) CHECK((matrix->at = realloc(matrix->at, 2 * (k + 1) * sizeof *matrix->at)));
    matrix->at[k].row = row, matrix->at[k].column = column, matrix->at[k].value = value;
}

static void make_mesh(int side, int reach, double drift) {
    m = side * side * side, n = 2 * m;
    for (int i = 0; i < m; i++) {
        int neighbours = 0;
        for (int k = 0; k < 125; k++) {
            int a = k % 5 - 2, b = k / 5 % 5 - 2, c = k / 25 - 2, distance = a * a + b * b + c * c;
            if (distance == 0 || distance > reach) continue;
            unsigned p = i % side + a, q = i / side % side + b, r = i / side / side + c, end = side;
            if (p < end && q < end && r < end) add(&J, i, p + side * (q + side * r), -1 + drift * a);
            neighbours++;
        }
        add(&J, i, i, neighbours), add(&J, i, m + i, -0.01);
    }
}

static void make_problem(const char *shape, int size) {
    if (!strcmp(shape, "mesh")) make_mesh(size, 1, 0);
    if (!strcmp(shape, "wide-mesh")) make_mesh(size, 12, 0);
    if (!strcmp(shape, "wide-flow")) make_mesh(size, 12, 0.2);
    if (!strcmp(shape, "box")) n = size;
    if (!strcmp(shape, "pairs")) {
        m = 2 * size, n = 2 * m;
        for (int i = 0; i < m; i++) add(&J, i, i, 2 + scattered(i)), add(&J, i, i ^ 1, -1), add(&J, i, m + i, 0.01);
    }
    if (!strcmp(shape, "repeats")) {
        n = 40, m = 10;
        for (int k = 0; k < size; k++) add(&J, k % m, k % n, 1.0 / size), add(&W, k % n, k % n, 1.0 / size);
    }
    if (!strcmp(shape, "dense-rows")) {
        n = size, m = 60;
        for (int k = 0; k < m * n; k++) add(&J, k / n, k % n, scattered(k));
    }
    if (!strcmp(shape, "band")) {
        n = size, m = n / 2 - 50;
        for (int k = 0; k < 100 * m; k++) add(&J, k / 100, k / 100 * 2 + k % 100, k % 100 ? scattered(k) - 0.5 : 30);
        for (int k = 0; k < 40 * (n - 40); k++) add(&W, k / 40 + k % 40 + 1, k / 40, 0.01);
    }
    CHECK(n > 0 && (x = calloc(3 * n + m, sizeof *x)) && (states = calloc(n, sizeof *states)));
    zeros = x + n, ones = zeros + n, sides = ones + n;
    for (int j = 0; j < n; j++) add(&W, j, j, 1 + 100 * scattered(j)), ones[j] = 1, states[j] = j;
    for (int k = 0; k < J.count; k++) sides[J.at[k].row] += J.at[k].value / 2;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *out, UserDataPtr data) {
    for (int j = 0; j < n; j++) out[j] = -(j % 50);
    for (int k = 0; k < W.count; k++) {
        out[W.at[k].row] += W.at[k].value * x[W.at[k].column];
        if (W.at[k].row != W.at[k].column) out[W.at[k].column] += W.at[k].value * x[W.at[k].row];
    }
    return TRUE;
}

static Bool objective(Index n, Number *x, Bool new_x, Number *f, UserDataPtr data) {
    *f = 0;
    for (int j = 0; j < n; j++) *f -= j % 50 * x[j];
    for (int k = 0; k < W.count; k++)
        *f += W.at[k].value * x[W.at[k].row] * x[W.at[k].column] / (W.at[k].row == W.at[k].column ? 2 : 1);
    return TRUE;
}

static Bool constraints(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr data) {
    for (int i = 0; i < m; i++) g[i] = 0;
    for (int k = 0; k < J.count; k++) g[J.at[k].row] += J.at[k].value * x[J.at[k].column];
    return TRUE;
}

static Bool give(Matrix matrix, double factor, Index *rows, Index *columns, Number *values) {
    for (int k = 0; k < matrix.count; k++)
        values ? (values[k] = factor * matrix.at[k].value) : (rows[k] = matrix.at[k].row, columns[k] = matrix.at[k].column);
    return TRUE;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values,
                     UserDataPtr data) {
    return give(J, 1, rows, columns, values);
}

static Bool hessian(Index n, Number *x, Bool new_x, Number factor, Index m, Number *lambda, Bool new_lambda,
                    Index count, Index *rows, Index *columns, Number *values, UserDataPtr data) {
    return give(W, factor, rows, columns, values);
}

/* The first value of an option wins. */
static int solve_with(const char *options, int threads, int resumes) {
    char text[1000];
    snprintf(text, sizeof text, "%s %s max_iter 2 print_level 0 threads %d",
             resumes ? "checkpoint_resume yes checkpoint_interval 0" : "checkpoint_resume no", options, threads);
    for (int j = 0; j < n; j++) x[j] = 0.4;
    IpoptProblem problem = CreateIpoptProblem(n, zeros, ones, m, sides, sides, J.count, W.count, 0, objective,
                                              constraints, gradient, jacobian, hessian);
    int status = Insufficient_Memory;
    if (problem && InexipSetStates(problem, n, states) && InexipSetStates(problem, 0, NULL) &&
        SetIpoptProblemScaling(problem, 1, ones, NULL) && InexipSetNearNullSpace(problem, 1, ones) &&
        InexipReadOptions(problem, text))
        status = IpoptSolve(problem, x, NULL, NULL, NULL, NULL, NULL, NULL);
    if (status == Insufficient_Memory) CHECK_ERROR("MB of memory");
    else REQUIRE(status == Solve_Succeeded || status == Maximum_Iterations_Exceeded, "The status is %d.\n", status);
    FreeIpoptProblem(problem);
    return status == Insufficient_Memory ? REFUSED : FITTED;
}

static void cap_the_heap(const char *options, int resumes) {
    /* The handle and the options do not grow with the problem. */
    live = 0, peak = 1 << 18, is_counting = 1;
    int outcome = solve_with(options, 1, resumes);
    if (is_child) _exit(outcome);
    is_counting = 0;
    CHECK(outcome == FITTED);
}

static long mapped(const char *field) {
    char text[4000] = "";
    FILE *file = fopen("/proc/self/status", "r");
    CHECK(file && fread(text, 1, sizeof text - 1, file) && !fclose(file) && strstr(text, field));
    return atol(strstr(text, field) + strlen(field)) << 10;
}

static void cap_the_space(const char *options, int resumes) {
    long before = mapped("VmSize:"), least = 1 << 20, most;
    int ends[2];
    CHECK(pipe(ends) == 0);
    if (fork() == 0) {
        CHECK(solve_with(options, 2, resumes) == FITTED);
        most = mapped("VmPeak:") - before;
        _exit(write(ends[1], &most, sizeof most) < 0);
    }
    CHECK(close(ends[1]) == 0 && read(ends[0], &most, sizeof most) == sizeof most && wait(NULL) > 0);
    for (int k = 0; k < 30; k++) {
        double share = k / 29.0;
        rlim_t cap = before + least + share * share * most;
        pid_t child = fork();
        if (child == 0) _exit(setrlimit(RLIMIT_AS, &(struct rlimit){cap, cap}) ? 1 : solve_with(options, 2, resumes));
        ends_well(child, cap - before);
    }
}

int main(int argc, char **argv) {
    CHECK(argc == 5 && setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0 && unsetenv("RUST_BACKTRACE") == 0);
    make_problem(argv[2], atoi(argv[3]));
    for (int resumes = 0; resumes <= !!strstr(argv[4], "checkpoint_file"); resumes++) {
        refusals = 0;
        (strcmp(argv[1], "heap") ? cap_the_space : cap_the_heap)(argv[4], resumes);
        CHECK(refusals > 0);
    }
    return failures > 0;
}
