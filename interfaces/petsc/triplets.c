/* The entries of the caller's matrices. */
#include "solver.h"

/* A new reference to the first of the two matrices that has entries, in AIJ form. Null if both are shells. */
PetscErrorCode Assembled(Mat matrix, Mat fallback, Mat *result) {
    PetscBool is_ready = PETSC_FALSE, is_aij, has_rows, has_parts;
    *result = NULL;
    if (matrix) PetscCall(MatAssembled(matrix, &is_ready));
    if (is_ready) {
        PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
        PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &has_parts, MATNEST, MATIS, ""));
        PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, &has_rows));
        if (is_aij) return PetscObjectReference((PetscObject)(*result = matrix));
        if (has_rows || has_parts) return MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, result);
    }
    return fallback ? Assembled(fallback, NULL, result) : 0;
}

PetscErrorCode AddEntry(Triplets *list, PetscInt row, PetscInt column, PetscScalar value) {
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 1024;
        PetscCall(PetscRealloc(list->capacity * sizeof(PetscInt), &list->rows));
        PetscCall(PetscRealloc(list->capacity * sizeof(PetscInt), &list->columns));
        PetscCall(PetscRealloc(list->capacity * sizeof(PetscScalar), &list->values));
    }
    list->rows[list->count] = row, list->columns[list->count] = column, list->values[list->count++] = value;
    list->pattern = ((list->pattern + (uint64_t)row + 1) * 0x9E3779B97F4A7C15u + (uint64_t)column) * 0x100000001B3u;
    return 0;
}

PetscErrorCode FreeTriplets(Triplets *list) {
    PetscCall(PetscFree(list->rows));
    PetscCall(PetscFree(list->columns));
    return PetscFree(list->values);
}
