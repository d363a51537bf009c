/* Writes solutions in VTK's legacy text format, which ParaView opens: first a mesh, then fields on its points. */
#ifndef VTK_H
#define VTK_H

#include <stdio.h>
#include <stdlib.h>

#include "grid.h"

static inline FILE *vtk_open(const char *path, const char *kind) {
    FILE *file = fopen(path, "w");
    if (!file) {
        perror(path);
        exit(2);
    }
    fprintf(file, "# vtk DataFile Version 3.0\ninexip example\nASCII\nDATASET %s\n", kind);
    return file;
}

static inline FILE *vtk_open_grid(const char *path, Grid grid) {
    FILE *file = vtk_open(path, "STRUCTURED_POINTS");
    fprintf(file, "DIMENSIONS %d %d %d\n", grid.side, grid.side, grid.side);
    fprintf(file, "ORIGIN %.9g %.9g %.9g\n", grid.first, grid.first, grid.first);
    fprintf(file, "SPACING %.9g %.9g %.9g\nPOINT_DATA %d\n", grid.h, grid.h, grid.h, grid_count(grid));
    return file;
}

/* `vertices` has four point numbers for each cell. */
static inline FILE *vtk_open_tetrahedra(const char *path, int points, const Point *p, int cells, const int *vertices) {
    FILE *file = vtk_open(path, "UNSTRUCTURED_GRID");
    fprintf(file, "POINTS %d double\n", points);
    for (int i = 0; i < points; i++) fprintf(file, "%.9g %.9g %.9g\n", p[i].x[0], p[i].x[1], p[i].x[2]);
    fprintf(file, "CELLS %d %d\n", cells, 5 * cells);
    for (const int *v = vertices; v < vertices + 4 * cells; v += 4)
        fprintf(file, "4 %d %d %d %d\n", v[0], v[1], v[2], v[3]);
    fprintf(file, "CELL_TYPES %d\n", cells);
    for (int i = 0; i < cells; i++) fputs("10\n", file);
    fprintf(file, "POINT_DATA %d\n", points);
    return file;
}

/* Point i gets values[where[i]], or 0 if where[i] is negative. Without `where` it gets values[i]. */
static inline void vtk_field(FILE *file, const char *name, int points, const double *values, const int *where) {
    fprintf(file, "SCALARS %s double 1\nLOOKUP_TABLE default\n", name);
    for (int i = 0; i < points; i++) fprintf(file, "%.7g\n", !where ? values[i] : where[i] < 0 ? 0 : values[where[i]]);
}

static inline void vtk_close(FILE *file) {
    bool failed = ferror(file);
    if (fclose(file) == 0 && !failed) return;
    perror("writing the VTK file");
    exit(2);
}

#endif
