/* Finds the states, by the preferences of docs/state-solver.md. Each rank matches its equalities with its own variables. */
#include "solver.h"

/* A column that cancels this much, 1 - |sum of a| / sum of |a|, looks like that of a differential operator. */
static const double OPERATOR_CANCELLATION = 0.3;
enum { GRADES = 17, CLASSES = 4 * GRADES, NOBODY = -1 };

/* This rank's columns, within its own rows. */
typedef struct {
    const PetscInt *starts, *rows;
    const PetscScalar *values;
    PetscInt *state_of, *row_of, *reached_from, *queue;
} Matching;

/* Writes |sum of a| / sum of |a| for each of this rank's columns, or NaN for an empty one. */
static PetscErrorCode MeasureColumns(Solver *s, Mat jacobian, double *remainders) {
    PetscInt first, end, count;
    const PetscInt *columns;
    const PetscScalar *values, *sizes;
    PetscCall(VecSet(s->rows[EQUALITIES].work, 1));
    PetscCall(MatMultTranspose(jacobian, s->rows[EQUALITIES].work, s->work[0]));
    PetscCall(Store(s->work[0], remainders));
    PetscCall(VecSet(s->work[0], 0));
    PetscCall(MatGetOwnershipRange(jacobian, &first, &end));
    for (PetscInt i = first; i < end; i++) {
        PetscCall(MatGetRow(jacobian, i, &count, &columns, &values));
        for (PetscInt k = 0; k < count; k++) PetscCall(VecSetValue(s->work[0], columns[k], fabs(values[k]), ADD_VALUES));
        PetscCall(MatRestoreRow(jacobian, i, &count, &columns, &values));
    }
    PetscCall(VecAssemblyBegin(s->work[0]));
    PetscCall(VecAssemblyEnd(s->work[0]));
    PetscCall(VecGetArrayRead(s->work[0], &sizes));
    for (PetscInt j = 0; j < s->n; j++)
        remainders[j] = sizes[j] > 0 && s->lower[j] < s->upper[j] ? fabs(remainders[j]) / sizes[j] : NAN;
    return VecRestoreArrayRead(s->work[0], &sizes);
}

/* Gives `root` a row, by the shortest augmenting path. The rows that a failed search has reached stay marked, since no
 * later path can leave them. */
static PetscBool Augment(const Matching *m, PetscInt root) {
    PetscInt length = 0, free_row = NOBODY, column = root;
    for (PetscInt next = 0;; column = m->state_of[m->queue[next++]]) {
        double largest = 0;
        for (PetscInt k = m->starts[column]; k < m->starts[column + 1]; k++) {
            PetscInt i = m->rows[k];
            if (m->state_of[i] == NOBODY && fabs(m->values[k]) > largest) free_row = i, largest = fabs(m->values[k]);
            if (m->state_of[i] != NOBODY && m->values[k] != 0 && m->reached_from[i] == NOBODY)
                m->reached_from[i] = column, m->queue[length++] = i;
        }
        if (free_row != NOBODY) break;
        if (next == length) return PETSC_FALSE;
    }
    for (PetscInt row = free_row; row != NOBODY;) {
        PetscInt displaced = m->row_of[column];
        m->row_of[column] = row, m->state_of[row] = column;
        if ((row = displaced) != NOBODY) column = m->reached_from[row];
    }
    while (length > 0) m->reached_from[m->queue[--length]] = NOBODY;
    return PETSC_TRUE;
}

static PetscBool IsUnbounded(const Solver *s, PetscInt j) { return s->lower[j] <= -NO_BOUND && s->upper[j] >= NO_BOUND; }

/* Sorts the columns into classes, the likeliest states first. */
static PetscErrorCode Classify(Solver *s, const double *remainders, int *classes) {
    double surplus = -(double)s->rows[EQUALITIES].count;
    for (PetscInt j = 0; j < s->n; j++) surplus += isfinite(remainders[j]) && IsUnbounded(s, j);
    PetscCall(Total(s, &surplus, 1));
    for (PetscInt j = 0; j < s->n; j++) {
        int is_source = surplus < 0 && remainders[j] > 1 - OPERATOR_CANCELLATION;
        classes[j] = !isfinite(remainders[j]) ? CLASSES
                     : (2 * is_source + !IsUnbounded(s, j)) * GRADES + (surplus == 0 ? 0 : (int)((GRADES - 1) * remainders[j]));
    }
    return 0;
}

/* If most equalities stand in the order of their states, all do: a pressure has no entry in its own row. */
static void PreferGivenOrder(const Matching *m, PetscInt n, PetscInt equalities) {
    PetscInt count = 0, agreeing = 0;
    for (PetscInt j = 0; j < n; j++)
        if (m->row_of[j] != NOBODY) agreeing += m->row_of[j] == count, m->queue[count++] = j;
    if (2 * agreeing > equalities) memcpy(m->state_of, m->queue, count * sizeof(PetscInt));
}

/* The state of each equality, or null if one has none. `is_operator` says whether they look like those of a PDE. */
PetscErrorCode FindStates(Solver *s, Mat jacobian, IS *states, PetscBool *is_operator) {
    PetscInt equalities = s->rows[EQUALITIES].count, missing = equalities, first, n;
    double *remainders = s->image;
    int *classes;
    Matching m;
    Mat own, columns;
    PetscBool done;
    PetscCall(PetscMalloc5(equalities, &m.state_of, s->n, &m.row_of, equalities, &m.reached_from, equalities, &m.queue, s->n, &classes));
    for (PetscInt i = 0; i < equalities; i++) m.state_of[i] = m.reached_from[i] = NOBODY;
    for (PetscInt j = 0; j < s->n; j++) m.row_of[j] = NOBODY;
    PetscCall(MeasureColumns(s, jacobian, remainders));
    PetscCall(Classify(s, remainders, classes));

    PetscCall(MatGetDiagonalBlock(jacobian, &own));
    PetscCall(MatTranspose(own, MAT_INITIAL_MATRIX, &columns));
    PetscCall(MatGetRowIJ(columns, 0, PETSC_FALSE, PETSC_FALSE, &n, &m.starts, &m.rows, &done));
    PetscCall(MatSeqAIJGetArrayRead(columns, &m.values));
    double sums[2] = {0, -0.5 * (double)equalities};
    for (int class = 0; class < CLASSES; class++)
        for (PetscInt j = 0; j < s->n && missing > 0; j++)
            if (classes[j] == class && Augment(&m, j)) missing--, sums[1] += remainders[j] <= 1 - OPERATOR_CANCELLATION;
    PetscCall(MatSeqAIJRestoreArrayRead(columns, &m.values));
    PetscCall(MatRestoreRowIJ(columns, 0, PETSC_FALSE, PETSC_FALSE, &n, &m.starts, &m.rows, &done));
    PetscCall(MatDestroy(&columns));

    sums[0] = (double)missing;
    PetscCall(Total(s, sums, 2));
    *states = NULL, *is_operator = sums[1] > 0;
    if (sums[0] == 0) {
        PreferGivenOrder(&m, s->n, equalities);
        PetscCall(VecGetOwnershipRange(s->point, &first, NULL));
        for (PetscInt i = 0; i < equalities; i++) m.state_of[i] += first;
        PetscCall(ISCreateGeneral(s->comm, equalities, m.state_of, PETSC_COPY_VALUES, states));
    }
    return PetscFree5(m.state_of, m.row_of, m.reached_from, m.queue, classes);
}
