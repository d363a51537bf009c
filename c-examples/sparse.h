/* A sparse matrix in the solver's own form: a list of (row, column, value) in any order.
 *
 * An entry keeps its place in the list, its slot. The examples note the slots of the entries that depend on x while
 * they assemble, so that their callbacks copy the constant part and add the rest without searching.
 */
#ifndef SPARSE_H
#define SPARSE_H

#include "example.h"

typedef struct {
    int rows, count, capacity;
    int *row, *column;
    double *value;
    int *newest, *older; /* each row's slots as a linked list, ended by -1 */
} Sparse;

static inline Sparse sparse_new(int rows) {
    Sparse a = {.rows = rows, .newest = NEW(int, rows)};
    for (int i = 0; i < rows; i++) a.newest[i] = -1;
    return a;
}

/* Makes an entry that is known to be new, and returns its slot. This is the way to fill a long row. */
static inline int sparse_append(Sparse *a, int row, int column, double value) {
    if (a->count == a->capacity) {
        size_t capacity = (size_t)(a->capacity += a->capacity / 2 + 1024);
        a->row = or_exit(realloc(a->row, capacity * sizeof(int)));
        a->column = or_exit(realloc(a->column, capacity * sizeof(int)));
        a->older = or_exit(realloc(a->older, capacity * sizeof(int)));
        a->value = or_exit(realloc(a->value, capacity * sizeof(double)));
    }
    int slot = a->count++;
    a->row[slot] = row;
    a->column[slot] = column;
    a->value[slot] = value;
    a->older[slot] = a->newest[row];
    return a->newest[row] = slot;
}

/* Adds to an entry, making it if need be, and returns its slot. */
static inline int sparse_add(Sparse *a, int row, int column, double value) {
    for (int slot = a->newest[row]; slot >= 0; slot = a->older[slot]) {
        if (a->column[slot] != column) continue;
        a->value[slot] += value;
        return slot;
    }
    return sparse_append(a, row, column, value);
}

/* The same for a Hessian, of which the solver takes one triangle. */
static inline int sparse_add_lower(Sparse *a, int i, int j, double value) {
    return i > j ? sparse_add(a, i, j, value) : sparse_add(a, j, i, value);
}

/* Adds the flow weight * (x[i] - x[j]) to row i, and takes it from row j. */
static inline void sparse_add_flow(Sparse *a, int i, int j, double weight) {
    sparse_add(a, i, i, weight);
    sparse_add(a, i, j, -weight);
    sparse_add(a, j, j, weight);
    sparse_add(a, j, i, -weight);
}

static inline void sparse_multiply(const Sparse *a, const double *x, double *product) {
    memset(product, 0, (size_t)a->rows * sizeof(double));
    for (int slot = 0; slot < a->count; slot++) product[a->row[slot]] += a->value[slot] * x[a->column[slot]];
}

/* Answers the solver's first call for a Jacobian or Hessian, which asks only where the entries are. */
static inline bool sparse_structure(const Sparse *a, int *rows, int *columns) {
    memcpy(rows, a->row, (size_t)a->count * sizeof(int));
    memcpy(columns, a->column, (size_t)a->count * sizeof(int));
    return true;
}

static inline void sparse_values(const Sparse *a, double factor, double *values) {
    for (int slot = 0; slot < a->count; slot++) values[slot] = factor * a->value[slot];
}

static inline double dot(int count, const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* Solves a x = b by conjugate gradients, for data and starting points. If `a` is made of flows alone, b must sum to
 * zero, and then so does x. */
static inline void sparse_solve(const Sparse *a, const double *b, double *x) {
    int n = a->rows;
    double *residual = NEW(double, 3 * (size_t)n), *direction = residual + n, *product = direction + n;
    for (int i = 0; i < n; i++) x[i] = 0, residual[i] = direction[i] = b[i];
    for (double error = dot(n, b, b), goal = 1e-20 * error; error > goal;) {
        sparse_multiply(a, direction, product);
        double length = error / dot(n, direction, product), previous = error;
        for (int i = 0; i < n; i++) x[i] += length * direction[i], residual[i] -= length * product[i];
        error = dot(n, residual, residual);
        for (int i = 0; i < n; i++) direction[i] = residual[i] + error / previous * direction[i];
    }
    free(residual);
}

#endif
