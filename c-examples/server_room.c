/* Cooling a server room: Curtis, Huber, Schenk and Wächter (2012), section 4.3.
 *
 * Three air conditioners blow into a room with two racks and one exhaust. The air's velocity is the gradient of a
 * potential phi. Blow as little as keeps the air moving along the racks' hot faces:
 *
 *     minimize    the sum of the air conditioners' speeds
 *     subject to  -Laplace phi = 0 in the air,  no flow through walls and racks,  a parabolic flow through each vent,
 *                 as much air out as in,  |grad phi|^2 >= 1 on the hot faces,  speeds >= 0.
 *
 * This shows inequality constraints, here nonconvex ones, and a dense row and column. The paper has quadratic
 * elements on tetrahedra; we take finite volumes on SIZE^3 cubes, and call the middle of the aisle's sides hot.
 *
 *     server_room 20 vtk=server_room.vtk
 */
#include <math.h>

#include "example.h"
#include "sparse.h"
#include "vtk.h"

enum { VENTS = 4 };
static const struct {
    Box opening;
    double inflow, start; /* +1 for an air conditioner and -1 for the exhaust; the speed to start from */
} VENT[VENTS] = {
    {{{0, 0.4, 0.2}, {0, 0.6, 0.4}}, 1, 20},
    {{{0.4, 0, 0.2}, {0.6, 0, 0.4}}, 1, 20},
    {{{0.4, 1, 0.2}, {0.6, 1, 0.4}}, 1, 20},
    {{{1, 0.4, 0.6}, {1, 0.6, 0.8}}, -1, 60},
};
static const Box ROOM = {{0, 0, 0}, {1, 1, 1}}, HOT = {{0.3, 0.3, 0.1}, {0.6, 0.7, 0.7}};
static const Box RACK[2] = {{{0.2, 0.2, 0}, {0.7, 0.4, 0.8}}, {{0.2, 0.6, 0}, {0.6, 0.8, 0.8}}};

/* A hot face is a square across the y axis. These are the signs of its corners in h * 2 * dphi/dx and dphi/dz. */
static const double ALONG_X[4] = {-1, 1, -1, 1}, ALONG_Z[4] = {-1, -1, 1, 1};

typedef struct {
    int corner[4], jacobian_slot[4], hessian_slot[4][4];
} Face;

/* Variables: phi at each node in the air, the vents' speeds, and a sink that is zero at a solution.
 * Constraints: one balance for each node, the mean of phi, the vents' balance, and the hot faces. */
typedef struct {
    Grid grid;
    int *variable; /* each grid node's phi, or -1 within a rack */
    int nodes, faces, first_face_row;
    Face *face;
    Sparse jacobian, hessian;
} Room;

/* ---- The room ---- */

/* The centre of the cube whose lowest corner is `node`. */
static Point centre(Grid grid, int node) {
    grid.first = grid.h / 2;
    return grid_point(grid, node);
}

static bool is_air(Point p) { return inside(p, ROOM) && !inside(p, RACK[0]) && !inside(p, RACK[1]); }

/* Numbers the nodes that touch air, and lets each cube of air conduct a quarter along each of its twelve edges. */
static void assemble_air(Room *room) {
    Grid grid = room->grid;
    room->variable = NEW(int, grid_count(grid));
    for (int node = 0; node < grid_count(grid); node++) room->variable[node] = -1;
    room->jacobian = sparse_new(grid_count(grid) + 2 + grid.side * grid.side); /* enough for the rows to come */
    for (int cube = 0; cube < grid_count(grid); cube++) {
        if (!is_air(centre(grid, cube))) continue;
        int corner[8];
        for (int k = 0; k < 8; k++) {
            int *phi = &room->variable[cube + (k & 1) + (k >> 1 & 1) * grid.side + (k >> 2) * grid_stride(grid, 2)];
            corner[k] = *phi < 0 ? *phi = room->nodes++ : *phi;
            for (int bit = 1; bit < 8; bit *= 2)
                if (k & bit) sparse_add_flow(&room->jacobian, corner[k - bit], corner[k], 0.25);
        }
    }
    room->jacobian.rows = room->nodes;
}

/* The flow through the vent at a node, for a speed of one. */
static double vent_flow(const Room *room, int vent, int node) {
    Point p = grid_point(room->grid, node);
    Box box = VENT[vent].opening;
    if (!inside(p, box)) return 0;
    double flow = VENT[vent].inflow * room->grid.h;
    for (int axis = 0; axis < 3; axis++) {
        double width = box.high[axis] - box.low[axis];
        if (width > 0) flow *= 4 * (p.x[axis] - box.low[axis]) * (box.high[axis] - p.x[axis]) / (width * width);
    }
    return fabs(flow) < 1e-12 ? 0 : flow;
}

/* Start from a flow that obeys the equations. At phi = 0 the speed constraints would have no gradient. */
static double *starting_point(const Room *room) {
    double *x = NEW(double, room->nodes + VENTS + 1), *source = NEW(double, room->nodes);
    for (int vent = 0; vent < VENTS; vent++) {
        x[room->nodes + vent] = VENT[vent].start;
        for (int node = 0; node < grid_count(room->grid); node++)
            if (room->variable[node] >= 0)
                source[room->variable[node]] -= VENT[vent].start * vent_flow(room, vent, node);
    }
    sparse_solve(&room->jacobian, source, x);
    free(source);
    return x;
}

/* The balances fix phi only up to a constant, and one of them follows from the others. The paper's equations (4.9a)
 * and (4.9b) mend both with a row for the mean of phi and a column for a sink everywhere. */
static void assemble_vents(Room *room) {
    Sparse *a = &room->jacobian;
    int mean = room->nodes, balance = mean + 1, sink = room->nodes + VENTS;
    for (int vent = 0; vent < VENTS; vent++) {
        sparse_append(a, balance, room->nodes + vent, VENT[vent].inflow);
        for (int node = 0; node < grid_count(room->grid); node++) {
            double flow = vent_flow(room, vent, node);
            if (flow != 0) sparse_append(a, room->variable[node], room->nodes + vent, flow);
        }
    }
    double weight = room->grid.h * room->grid.h;
    for (int i = 0; i < room->nodes; i++) {
        sparse_append(a, i, sink, weight);
        sparse_append(a, mean, i, weight);
    }
    sparse_append(a, mean, sink, -1);
    a->rows = room->first_face_row = balance + 1;
}

static void assemble_hot_faces(Room *room) {
    Grid grid = room->grid;
    room->face = NEW(Face, grid.side * grid.side);
    room->hessian = sparse_new(room->nodes);
    for (int cube = 0; cube < grid_count(grid); cube++) {
        if (!inside(centre(grid, cube), HOT)) continue;
        if (is_air(centre(grid, cube)) == is_air(centre(grid, cube - grid.side))) continue;
        Face *face = &room->face[room->faces++];
        int row = room->jacobian.rows++;
        for (int i = 0; i < 4; i++) {
            face->corner[i] = room->variable[cube + i % 2 + i / 2 * grid_stride(grid, 2)];
            face->jacobian_slot[i] = sparse_append(&room->jacobian, row, face->corner[i], 0);
            for (int j = 0; j <= i; j++)
                face->hessian_slot[i][j] = sparse_add_lower(&room->hessian, face->corner[i], face->corner[j], 0);
        }
    }
}

/* ---- The five callbacks; radiation.c explains their arguments ---- */

static double velocity(const Room *room, const Face *face, const double along[4], const double *x) {
    double sum = 0;
    for (int i = 0; i < 4; i++) sum += along[i] * x[face->corner[i]];
    return sum / (2 * room->grid.h);
}

static bool objective(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(n), UNUSED(new_x);
    const Room *room = data;
    *value = 0;
    for (int vent = 0; vent < VENTS; vent++) *value += VENT[vent].inflow > 0 ? x[room->nodes + vent] : 0;
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *data) {
    UNUSED(x), UNUSED(new_x);
    const Room *room = data;
    memset(values, 0, (size_t)n * sizeof(double));
    for (int vent = 0; vent < VENTS; vent++) values[room->nodes + vent] = VENT[vent].inflow > 0;
    return true;
}

static bool constraints(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m);
    const Room *room = data;
    sparse_multiply(&room->jacobian, x, g);
    for (int k = 0; k < room->faces; k++) {
        double vx = velocity(room, &room->face[k], ALONG_X, x), vz = velocity(room, &room->face[k], ALONG_Z, x);
        g[room->first_face_row + k] = vx * vx + vz * vz;
    }
    return true;
}

static bool jacobian(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values,
                     void *data) {
    UNUSED(n), UNUSED(new_x), UNUSED(m), UNUSED(entries);
    const Room *room = data;
    if (!values) return sparse_structure(&room->jacobian, rows, columns);
    sparse_values(&room->jacobian, 1, values);
    for (const Face *face = room->face; face < room->face + room->faces; face++) {
        double vx = velocity(room, face, ALONG_X, x), vz = velocity(room, face, ALONG_Z, x);
        for (int i = 0; i < 4; i++) values[face->jacobian_slot[i]] = (vx * ALONG_X[i] + vz * ALONG_Z[i]) / room->grid.h;
    }
    return true;
}

static bool hessian(int n, double *x, bool new_x, double factor, int m, double *lambda, bool new_lambda, int entries,
                    int *rows, int *columns, double *values, void *data) {
    UNUSED(n), UNUSED(x), UNUSED(new_x), UNUSED(factor), UNUSED(m), UNUSED(new_lambda);
    const Room *room = data;
    if (!values) return sparse_structure(&room->hessian, rows, columns);
    memset(values, 0, (size_t)entries * sizeof(double));
    for (int k = 0; k < room->faces; k++) {
        double weight = lambda[room->first_face_row + k] / (2 * room->grid.h * room->grid.h);
        for (int i = 0; i < 4; i++)
            for (int j = 0; j <= i; j++)
                values[room->face[k].hessian_slot[i][j]] +=
                    weight * (ALONG_X[i] * ALONG_X[j] + ALONG_Z[i] * ALONG_Z[j]);
    }
    return true;
}

/* ---- The solve ---- */

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 10, 300, 10); /* the racks and vents lie on tenths */
    static Room room;
    room.grid = (Grid){line.size + 1, 0, 1.0 / line.size};
    assemble_air(&room);
    double *x = starting_point(&room);
    assemble_vents(&room);
    assemble_hot_faces(&room);

    int n = room.nodes + VENTS + 1, m = room.jacobian.rows;
    double *lower = filled(n, -NO_BOUND), *upper = filled(n, NO_BOUND), *g_lower = filled(m, 0),
           *g_upper = filled(m, 0);
    for (int vent = 0; vent < VENTS; vent++) lower[room.nodes + vent] = 0;
    for (int row = room.first_face_row; row < m; row++) g_lower[row] = 1, g_upper[row] = NO_BOUND;

    IpoptProblem problem = or_exit(CreateIpoptProblem(n, lower, upper, m, g_lower, g_upper, room.jacobian.count,
                                                      room.hessian.count, 0, objective, constraints, gradient, jacobian,
                                                      hessian));
    bool solved = solve(problem, &line, x, &room);
    FreeIpoptProblem(problem);

    if (line.vtk) {
        FILE *file = vtk_open_grid(line.vtk, room.grid);
        vtk_field(file, "potential", grid_count(room.grid), x, room.variable);
        vtk_field(file, "air", grid_count(room.grid), filled(room.nodes, 1), room.variable);
        vtk_close(file);
    }
    return solved ? 0 : 1;
}
