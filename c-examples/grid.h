/* A regular grid in the unit cube, numbered along x first, then y, then z. */
#ifndef GRID_H
#define GRID_H

#include <stdbool.h>

typedef struct {
    int side;        /* points along each axis */
    double first, h; /* the first point's coordinates, and the spacing */
} Grid;

typedef struct {
    double x[3];
} Point;

typedef struct {
    double low[3], high[3];
} Box;

static inline int grid_count(Grid grid) { return grid.side * grid.side * grid.side; }

/* What to add to a node's number to reach the next node along an axis. */
static inline int grid_stride(Grid grid, int axis) {
    return axis == 0 ? 1 : axis == 1 ? grid.side : grid.side * grid.side;
}

static inline int grid_index(Grid grid, int node, int axis) { return node / grid_stride(grid, axis) % grid.side; }

static inline bool grid_on_boundary(Grid grid, int node) {
    for (int axis = 0; axis < 3; axis++)
        if (grid_index(grid, node, axis) % (grid.side - 1) == 0) return true;
    return false;
}

static inline Point grid_point(Grid grid, int node) {
    Point p;
    for (int axis = 0; axis < 3; axis++) p.x[axis] = grid.first + grid.h * grid_index(grid, node, axis);
    return p;
}

/* A box includes its surface, whatever the rounding. */
static inline bool inside(Point p, Box box) {
    for (int axis = 0; axis < 3; axis++)
        if (p.x[axis] < box.low[axis] - 1e-9 || p.x[axis] > box.high[axis] + 1e-9) return false;
    return true;
}

#endif
