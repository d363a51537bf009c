/* Topology optimization: the stiffest beam that half of the material can make.
 *
 *     minimize    the compliance  f . u,  where K(density) u = f
 *     subject to  a mean density of at most 1/2,  0 <= x <= 1.
 *
 * The domain is the right half of a beam that rests on its ends and is loaded in the middle, in 3 SIZE by SIZE square
 * elements. An element's density is a weighted mean of the variables x around it (Bourdin 2001), and its stiffness is
 * the cube of that. There is no Hessian, and one dense constraint.
 *
 *     topology 40 preset=mma png=beam.png
 */
#include <math.h>

#include "example.h"
#include "png.h"

static const double VOLUME = 0.5, VOID_STIFFNESS = 1e-6, POISSON = 0.3;

typedef struct {
    int columns, rows, elements, dofs, band;
    double radius, element[8][8];
    double *weights;                  /* the sum of the filter's weights around each element */
    double *analysed, *density, *u;   /* the last x, and what follows from it */
    double *stiffness, *sensitivity;  /* K's lower band by rows; work space */
} Beam;

/* ---- The filter ---- */

/* out = H in, where H has the symmetric weights of a cone. */
static void spread(const Beam *b, const double *in, double *out) {
    int reach = (int)b->radius;
    for (int e = 0; e < b->elements; e++) {
        out[e] = 0;
        for (int i = -reach; i <= reach; i++)
            for (int j = -reach; j <= reach; j++) {
                int column = e / b->rows + i, row = e % b->rows + j;
                double weight = b->radius - sqrt(i * i + j * j);
                if (weight > 0 && column >= 0 && column < b->columns && row >= 0 && row < b->rows)
                    out[e] += weight * in[column * b->rows + row];
            }
    }
}

/* The chain rule: from `sensitivity`, the derivatives in the densities, to those in x. */
static void pull_back(const Beam *b, double *gradient) {
    for (int e = 0; e < b->elements; e++) b->sensitivity[e] /= b->weights[e];
    spread(b, b->sensitivity, gradient);
}

/* ---- The finite elements ---- */

/* The bilinear element in plane stress, by Gauss quadrature. Corner k lies at (k / 2, k % 2). */
static void make_element(double matrix[8][8]) {
    for (int point = 0; point < 4; point++) {
        double s = 0.5 + (point / 2 - 0.5) / sqrt(3), t = 0.5 + (point % 2 - 0.5) / sqrt(3), strain[8][3] = {{0}};
        for (int k = 0; k < 4; k++) {
            double ds = (k / 2 ? 1 : -1) * (k % 2 ? t : 1 - t), dt = (k % 2 ? 1 : -1) * (k / 2 ? s : 1 - s);
            strain[2 * k][0] = strain[2 * k + 1][2] = ds;
            strain[2 * k + 1][1] = strain[2 * k][2] = dt;
        }
        for (int i = 0; i < 8; i++)
            for (int j = 0; j < 8; j++) {
                const double *a = strain[i], *c = strain[j];
                double energy = a[0] * c[0] + a[1] * c[1] + POISSON * (a[0] * c[1] + a[1] * c[0]) + (1 - POISSON) / 2 * a[2] * c[2];
                matrix[i][j] += energy / (1 - POISSON * POISSON) / 4;
            }
    }
}

static int dof(const Beam *b, int e, int k) { return 2 * ((e / b->rows + k / 4) * (b->rows + 1) + e % b->rows + k / 2 % 2) + k % 2; }

/* The plane of symmetry holds the left edge, and the support the bottom right corner. */
static bool is_held(const Beam *b, int i) { return (i < 2 * (b->rows + 1) && i % 2 == 0) || i == b->dofs - 1; }

static double *band_row(const Beam *b, int i) { return b->stiffness + (size_t)(i + 1) * b->band; }

static void assemble(const Beam *b) {
    memset(b->stiffness, 0, sizeof(double) * (b->band + 1) * b->dofs);
    for (int e = 0; e < b->elements; e++) {
        double stiffness = VOID_STIFFNESS + pow(b->density[e], 3);
        for (int k = 0; k < 8; k++)
            for (int l = 0; l <= k; l++) {
                int i = dof(b, e, k), j = dof(b, e, l);
                if (i == j || !(is_held(b, i) || is_held(b, j))) band_row(b, i)[j] += stiffness * b->element[k][l];
            }
    }
}

/* Cholesky's method on the band, for a unit load on the top left corner. */
static void solve_band(const Beam *b) {
    for (int i = 0; i < b->dofs; i++) {
        int first = i > b->band ? i - b->band : 0;
        double *row = band_row(b, i), load = i == 1;
        for (int j = first; j <= i; j++) {
            const double *other = band_row(b, j);
            double sum = row[j];
            for (int k = first; k < j; k++) sum -= row[k] * other[k];
            row[j] = j < i ? sum / other[j] : sqrt(sum);
        }
        for (int j = first; j < i; j++) load -= row[j] * b->u[j];
        b->u[i] = load / row[i];
    }
    for (int i = b->dofs - 1; i >= 0; i--) {
        const double *row = band_row(b, i);
        b->u[i] /= row[i];
        for (int j = i > b->band ? i - b->band : 0; j < i; j++) b->u[j] -= row[j] * b->u[i];
    }
}

static const Beam *analyse(const Beam *b, const double *x) {
    if (memcmp(x, b->analysed, sizeof(double) * b->elements) == 0) return b;
    memcpy(b->analysed, x, sizeof(double) * b->elements);
    spread(b, x, b->density);
    for (int e = 0; e < b->elements; e++) b->density[e] /= b->weights[e];
    assemble(b);
    solve_band(b);
    return b;
}

/* ---- The problem ---- */

static bool compliance(int n, double *x, bool new_x, double *value, void *data) {
    UNUSED(n), UNUSED(new_x);
    *value = analyse(data, x)->u[1];
    return true;
}

static bool compliance_gradient(int n, double *x, bool new_x, double *gradient, void *data) {
    UNUSED(new_x);
    const Beam *b = analyse(data, x);
    for (int e = 0; e < n; e++) {
        double energy = 0;
        for (int k = 0; k < 8; k++)
            for (int l = 0; l < 8; l++) energy += b->u[dof(b, e, k)] * b->element[k][l] * b->u[dof(b, e, l)];
        b->sensitivity[e] = -3 * b->density[e] * b->density[e] * energy;
    }
    pull_back(b, gradient);
    return true;
}

static bool volume(int n, double *x, bool new_x, int m, double *g, void *data) {
    UNUSED(new_x), UNUSED(m);
    const Beam *b = analyse(data, x);
    g[0] = 0;
    for (int e = 0; e < n; e++) g[0] += b->density[e];
    return true;
}

static bool volume_gradient(int n, double *x, bool new_x, int m, int entries, int *rows, int *columns, double *values, void *data) {
    UNUSED(x), UNUSED(new_x), UNUSED(m), UNUSED(entries);
    const Beam *b = data;
    for (int e = 0; e < n; e++) {
        if (values) b->sensitivity[e] = 1;
        else rows[e] = 0, columns[e] = e;
    }
    if (values) pull_back(b, values);
    return true;
}

int main(int argc, char **argv) {
    CommandLine line = read_command_line(argc, argv, 4, 400, 1);
    const char *picture = take_setting(&line, "png");
    static Beam b;
    b.rows = line.size, b.columns = 3 * line.size;
    b.radius = fmax(1.5, 0.08 * line.size);
    b.dofs = 2 * (b.columns + 1) * (b.rows + 1), b.band = 2 * b.rows + 5;
    int n = b.elements = b.rows * b.columns;
    b.weights = NEW(double, n), b.density = NEW(double, n), b.sensitivity = NEW(double, n), b.analysed = filled(n, -1);
    b.u = NEW(double, b.dofs), b.stiffness = NEW(double, (size_t)(b.band + 1) * b.dofs);
    double *x = filled(n, VOLUME), *zero = filled(n, 0), *one = filled(n, 1), least = -NO_BOUND, most = VOLUME * n;
    make_element(b.element);
    spread(&b, one, b.weights);

    IpoptProblem problem =
        or_exit(CreateIpoptProblem(n, zero, one, 1, &least, &most, n, 0, 0, compliance, volume, compliance_gradient, volume_gradient, NULL));
    AddIpoptStrOption(problem, "preset", "paropt");
    AddIpoptNumOption(problem, "obj_scaling_factor", n / 1000.0); /* so that the gradient does not vanish with the elements */
    AddIpoptNumOption(problem, "tol", 1e-3);
    AddIpoptNumOption(problem, "compl_inf_tol", 1e-2);
    bool solved = solve(problem, &line, x, &b);
    FreeIpoptProblem(problem);
    if (picture && !png_write(picture, b.columns, b.rows, 1 + 150 / line.size, analyse(&b, x)->density)) return 2;
    return solved ? 0 : 1;
}
