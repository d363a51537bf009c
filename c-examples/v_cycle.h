/* A geometric multigrid V-cycle for (L + diag(shift)) x = b on the unit cube, where L is the seven-point stencil
 * (6 at the centre, -1 around it) and x is zero on the boundary. The cycle is a symmetric operator.
 *
 * Arrays hold the boundary's zeros too, so that no loop has a special case.
 */
#ifndef V_CYCLE_H
#define V_CYCLE_H

#include "example.h"
#include "grid.h"

typedef struct Level {
    Grid grid;
    int count, *interior; /* the interior nodes */
    double *x, *b, *shift, *residual;
    struct Level *coarser;
} Level;

/* Halves the number of cells along each axis for as long as it is even. */
static inline Level *make_levels(int cells) {
    Level *level = NEW(Level, 1);
    level->grid = (Grid){cells + 1, 0, 1.0 / cells};
    int nodes = grid_count(level->grid);
    level->interior = NEW(int, nodes);
    for (int node = 0; node < nodes; node++)
        if (!grid_on_boundary(level->grid, node)) level->interior[level->count++] = node;
    level->x = NEW(double, nodes);
    level->b = NEW(double, nodes);
    level->shift = NEW(double, nodes);
    level->residual = NEW(double, nodes);
    level->coarser = cells > 2 && cells % 2 == 0 ? make_levels(cells / 2) : NULL;
    return level;
}

static inline double neighbour_sum(const Level *level, int node) {
    const double *x = level->x + node;
    int y = level->grid.side, z = y * y;
    return x[-1] + x[1] + x[-y] + x[y] + x[-z] + x[z];
}

/* One Gauss-Seidel sweep over the even nodes (colour 0) or the odd ones. On a grid with an odd side, as every grid
 * but the coarsest has, these are the two colours of a chessboard. */
static inline void relax(Level *level, int colour, bool backwards) {
    for (int i = 0; i < level->count; i++) {
        int node = level->interior[backwards ? level->count - 1 - i : i];
        if (node % 2 == colour)
            level->x[node] = (level->b[node] + neighbour_sum(level, node)) / (6 + level->shift[node]);
    }
}

static inline void smooth(Level *level, int sweeps, bool backwards) {
    for (int sweep = 0; sweep < sweeps; sweep++) {
        relax(level, backwards, backwards);
        relax(level, !backwards, backwards);
    }
}

/* Trilinear interpolation adds `coarse` to `fine`. Its transpose overwrites `coarse`, halved because the equations
 * are multiplied by h^2: a mean, times four. */
typedef enum { TO_COARSE, TO_FINE } Direction;

static inline void transfer(const Level *level, Direction direction, double *fine, double *coarse) {
    static const double HAT[3] = {0.5, 1, 0.5};
    const Level *next = level->coarser;
    int y = level->grid.side, z = y * y;
    for (int i = 0; i < next->count; i++) {
        int node = next->interior[i], twin = 0;
        for (int axis = 0; axis < 3; axis++)
            twin += 2 * grid_index(next->grid, node, axis) * grid_stride(level->grid, axis);
        double sum = 0;
        for (int k = 0; k < 27; k++) {
            double *near = &fine[twin + (k % 3 - 1) + (k / 3 % 3 - 1) * y + (k / 9 - 1) * z];
            double weight = HAT[k % 3] * HAT[k / 3 % 3] * HAT[k / 9];
            if (direction == TO_FINE) *near += weight * coarse[node];
            if (direction == TO_COARSE) sum += weight * *near;
        }
        if (direction == TO_COARSE) coarse[node] = sum / 2;
    }
}

/* Call this after changing the finest level's shift. */
static inline void coarsen_shift(Level *level) {
    for (; level->coarser; level = level->coarser) transfer(level, TO_COARSE, level->shift, level->coarser->shift);
}

/* Reads level->b and writes level->x. */
static inline void v_cycle(Level *level) {
    int sweeps = level->coarser ? 2 : level->grid.side * level->grid.side / 4;
    memset(level->x, 0, (size_t)grid_count(level->grid) * sizeof(double));
    smooth(level, sweeps, false);
    if (level->coarser) {
        for (int i = 0; i < level->count; i++) {
            int node = level->interior[i];
            level->residual[node] =
                level->b[node] + neighbour_sum(level, node) - (6 + level->shift[node]) * level->x[node];
        }
        transfer(level, TO_COARSE, level->residual, level->coarser->b);
        v_cycle(level->coarser);
        transfer(level, TO_FINE, level->x, level->coarser->x);
    }
    smooth(level, sweeps, true);
}

#endif
