/* Solves a control problem twice, and prints the largest block that the second, warm solve allocates.
 * Usage: warm STAGES none|inequalities|fixed. It replaces the allocator's entry points, which needs glibc. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "IpStdCInterface.h"

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);

static size_t largest;

static void note(size_t size) { largest = size > largest ? size : largest; }
void* malloc(size_t size) { return note(size), __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return note(count * size), __libc_calloc(count, size); }
void* realloc(void* block, size_t size) { return note(size), __libc_realloc(block, size); }

/* Minimizes the sum of (u^2 + x^2) / 2 with x' = x + (u + sin x) / 10. Each stage has a control and the state after it. */
static bool eval_f(Index n, Number* x, bool new_x, Number* f, UserDataPtr data) {
  (void)new_x, (void)data, *f = 0;
  for (Index j = 0; j < n; j++) *f += 0.5 * x[j] * x[j];
  return true;
}

static bool eval_grad_f(Index n, Number* x, bool new_x, Number* gradient, UserDataPtr data) {
  (void)new_x, (void)data;
  memcpy(gradient, x, n * sizeof *x);
  return true;
}

static bool eval_g(Index n, Number* x, bool new_x, Index m, Number* g, UserDataPtr data) {
  (void)n, (void)new_x;
  for (Index k = 0; k < m; k++) {
    Number before = k > 0 ? x[2 * k - 1] : *(Number*)data;
    g[k] = x[2 * k + 1] - before - 0.1 * (x[2 * k] + sin(before));
  }
  return true;
}

static bool eval_jac_g(Index n, Number* x, bool new_x, Index m, Index count, Index* rows, Index* columns, Number* values,
                       UserDataPtr data) {
  (void)n, (void)new_x, (void)m, (void)data;
  for (Index entry = 0; entry < count; entry++) {
    Index k = (entry + 1) / 3, place = (entry + 1) % 3, j = 2 * k + place - 1;
    if (values) values[entry] = place == 0 ? -1 - 0.1 * cos(x[j]) : place == 1 ? -0.1 : 1;
    else rows[entry] = k, columns[entry] = j;
  }
  return true;
}

static bool eval_h(Index n, Number* x, bool new_x, Number factor, Index m, Number* y, bool new_y, Index count, Index* rows,
                   Index* columns, Number* values, UserDataPtr data) {
  (void)new_x, (void)m, (void)new_y, (void)count, (void)data;
  for (Index j = 0; j < n; j++) {
    if (values) values[j] = factor + (j % 2 == 1 && j + 1 < n ? 0.1 * y[j / 2 + 1] * sin(x[j]) : 0);
    else rows[j] = columns[j] = j;
  }
  return true;
}

int main(int argc, char** argv) {
  enum { MOST = 2000 };
  static Number lower[MOST], upper[MOST], g_lower[MOST], g_upper[MOST], x[MOST], y[MOST], z_lower[MOST], z_upper[MOST];
  Index m = argc == 3 ? atoi(argv[1]) : 0, n = 2 * m;
  if (m < 1 || n > MOST) return 2;
  for (Index j = 0; j < n; j++) upper[j] = j % 2 == 0 ? 1.5 : 10, lower[j] = -upper[j];
  for (Index k = m / 2; k < m; k += 2) {
    if (!strcmp(argv[2], "inequalities")) g_lower[k] = -1, g_upper[k] = 1;
    if (!strcmp(argv[2], "fixed")) lower[2 * k] = upper[2 * k] = 0;
  }
  IpoptProblem problem = CreateIpoptProblem(n, lower, upper, m, g_lower, g_upper, 3 * m - 1, n, 0, eval_f, eval_g,
                                            eval_grad_f, eval_jac_g, eval_h);
  AddIpoptIntOption(problem, "print_level", 0);
  AddIpoptIntOption(problem, "threads", 1);
  AddIpoptStrOption(problem, "sb", "yes");
  Number start = 1;
  if (IpoptSolve(problem, x, NULL, NULL, y, z_lower, z_upper, &start) != Solve_Succeeded) return 1;
  AddIpoptStrOption(problem, "warm_start_init_point", "yes");
  start = 0.9, largest = 0;
  if (IpoptSolve(problem, x, NULL, NULL, y, z_lower, z_upper, &start) != Solve_Succeeded) return 1;
  printf("%zu\n", largest);
  FreeIpoptProblem(problem);
  return 0;
}
