/* On one rank, hands inexip the matrices' entries, for its own factorization and multigrid. */
#include "solver.h"

enum { JACOBIAN, HESSIAN };

static PetscErrorCode AddRows(Triplets *list, Mat given, PetscInt first_row, double factor, PetscBool is_triangle) {
    Mat matrix;
    PetscInt rows, count;
    const PetscInt *columns;
    const PetscScalar *values;
    PetscCall(Assembled(given, NULL, &matrix));
    PetscCheck(matrix, PETSC_COMM_SELF, PETSC_ERR_SUP, "-tao_inexip_solver native needs assembled matrices");
    PetscCall(MatGetSize(matrix, &rows, NULL));
    for (PetscInt i = 0; i < rows; i++) {
        PetscCall(MatGetRow(matrix, i, &count, &columns, &values));
        for (PetscInt k = 0; k < count; k++)
            if (!is_triangle || columns[k] <= i) PetscCall(AddEntry(list, first_row + i, columns[k], factor * values[k]));
        PetscCall(MatRestoreRow(matrix, i, &count, &columns, &values));
    }
    return MatDestroy(&matrix);
}

static PetscErrorCode List(Solver *s, int which, Triplets *list) {
    if (which == HESSIAN) return s->uses_hessian ? AddRows(list, s->hessian, 0, HessianWeight(s), PETSC_TRUE) : 0;
    for (const Rows *rows = s->rows; rows < s->rows + KINDS; rows++)
        if (rows->exist) PetscCall(AddRows(list, rows->jacobian, rows->first, 1, PETSC_FALSE));
    return 0;
}

static PetscErrorCode Write(Solver *s, int which, Index count, Index *rows, Index *columns, Number *values) {
    Triplets list = {0};
    PetscCall(List(s, which, &list));
    PetscBool is_same = list.count == (size_t)count && list.pattern == s->patterns[which];
    for (Index k = 0; is_same && k < count; k++) {
        if (values) values[k] = list.values[k];
        else rows[k] = (Index)list.rows[k], columns[k] = (Index)list.columns[k];
    }
    PetscCall(FreeTriplets(&list));
    PetscCheck(is_same, PETSC_COMM_SELF, PETSC_ERR_SUP, "-tao_inexip_solver native needs matrices whose pattern stays the same");
    return 0;
}

static Bool Jacobian(Index n, Number *x, Bool new_x, Index m, Index count, Index *rows, Index *columns, Number *values, UserDataPtr data) {
    (void)n, (void)new_x, (void)m;
    return (!values || Follow(data, x, 0, NULL, PETSC_TRUE)) && Note(data, Write(data, JACOBIAN, count, rows, columns, values));
}

static Bool Hessian(Index n, Number *x, Bool new_x, Number objective_factor, Index m, Number *multipliers, Bool new_multipliers,
                    Index count, Index *rows, Index *columns, Number *values, UserDataPtr data) {
    (void)n, (void)new_x, (void)m, (void)new_multipliers;
    return (!values || Follow(data, x, objective_factor, multipliers, PETSC_TRUE)) &&
           Note(data, Write(data, HESSIAN, count, rows, columns, values));
}

static PetscErrorCode NameStates(Solver *s) {
    const PetscInt *given;
    PetscInt count = 0;
    Index *states;
    InexipSetStates(s->problem, 0, NULL);
    if (!s->tao->state_is) return 0;
    PetscCall(ISGetLocalSize(s->tao->state_is, &count));
    PetscCall(PetscMalloc1(count, &states));
    PetscCall(ISGetIndices(s->tao->state_is, &given));
    for (PetscInt k = 0; k < count; k++) states[k] = (Index)given[k];
    PetscCall(ISRestoreIndices(s->tao->state_is, &given));
    PetscBool is_taken = InexipSetStates(s->problem, (Index)count, states);
    PetscCall(PetscFree(states));
    PetscCheck(is_taken, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "%s", InexipGetLastError());
    return 0;
}

/* The patterns are those at the start, with multipliers of one. */
PetscErrorCode DefineByEntries(Solver *s, const double *start) {
    PetscMPIInt ranks;
    Index counts[2];
    PetscCallMPI(MPI_Comm_size(s->comm, &ranks));
    PetscCheck(ranks == 1, s->comm, PETSC_ERR_SUP, "-tao_inexip_solver native runs on one rank only");
    for (PetscInt i = 0; i < s->m; i++) s->image[i] = 1;
    if (!Follow(s, start, 1, s->uses_hessian ? s->image : NULL, PETSC_TRUE)) return 0;
    for (int which = JACOBIAN; which <= HESSIAN; which++) {
        Triplets list = {0};
        PetscCall(List(s, which, &list));
        PetscCall(FreeTriplets(&list));
        PetscCheck(list.count <= INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A matrix has more than 2^31 - 1 entries");
        counts[which] = (Index)list.count, s->patterns[which] = list.pattern;
    }
    PetscCall(DefineProblem(s, counts[JACOBIAN], counts[HESSIAN], Jacobian, s->uses_hessian ? Hessian : NULL));
    return NameStates(s);
}
