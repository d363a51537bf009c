/* Assembles a principal block of the Newton matrix for a KSP: all of it, or what the state solver leaves.
 * Each rank has its variables, then its rows. */
#include "solver.h"

/* MUMPS's extra working space, in per cent. Delayed pivots can need far more than it predicts. */
static const PetscInt FIRST_ROOM = 100, MOST_ROOM = 4000;

PetscErrorCode UseFactorization(KSP ksp, PCType type) {
    PC pc;
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, type));
#ifdef PETSC_HAVE_MUMPS
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
#endif
    return 0;
}

static PetscErrorCode ConfigureMumps(PC pc, Mat matrix, PetscInt room) {
#ifdef PETSC_HAVE_MUMPS
    PetscBool factorizes, is_mumps;
    MatSolverType package;
    const char *prefix;
    Mat factors;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factorizes, PCLU, PCCHOLESKY, ""));
    if (!factorizes) return 0;
    PetscCall(PCFactorGetMatSolverType(pc, &package));
    PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &is_mumps));
    if (!is_mumps) return 0;
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(MatSetOptionsPrefixFactor(matrix, prefix));
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &factors));
    PetscCall(MatMumpsSetIcntl(factors, 14, room));
    PetscCall(MatMumpsSetIcntl(factors, 24, 1)); /* pass over zero pivots */
#endif
    (void)pc, (void)matrix, (void)room;
    return 0;
}

/* Sets `ksp` up for new values of `matrix`, or for a new matrix. */
PetscErrorCode SetUpFactors(KSP ksp, Mat matrix, PetscBool is_new, PetscBool *worked) {
    PC pc;
    PCFailedReason reason;
    PetscCall(KSPGetPC(ksp, &pc));
    for (PetscInt room = FIRST_ROOM;; room *= 4, is_new = PETSC_TRUE) {
        if (is_new) PetscCall(KSPReset(ksp));
        PetscCall(KSPSetOperators(ksp, matrix, matrix));
        if (is_new) PetscCall(ConfigureMumps(pc, matrix, room));
        PetscCall(PCSetFailedReason(pc, PC_NOERROR));
        PetscCall(KSPSetUp(ksp));
        PetscCall(PCGetFailedReason(pc, &reason));
        int failures[2] = {reason != PC_NOERROR, reason == PC_FACTOR_OUTMEMORY};
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, failures, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
        *worked = failures[0] ? PETSC_FALSE : PETSC_TRUE;
        if (!failures[1] || room > MOST_ROOM) return 0;
    }
}

static PetscErrorCode Plan(Solver *s, Block *block) {
    PetscInt variables = s->n, first_row = s->rows[block->first_kind].first, first;
    const PetscInt *chosen = NULL;
    PetscCall(VecGetOwnershipRange(s->point, &first, NULL));
    if (block->variables) PetscCall(ISGetLocalSize(block->variables, &variables));
    if (block->variables) PetscCall(ISGetIndices(block->variables, &chosen));
    block->count = variables + s->m - first_row;
    PetscCall(PetscMalloc1(block->count, &block->places));
    for (PetscInt k = 0; k < block->count; k++)
        block->places[k] = k >= variables ? s->n + first_row + k - variables : block->variables ? chosen[k] - first : k;
    if (block->variables) PetscCall(ISRestoreIndices(block->variables, &chosen));
    PetscCall(VecCreate(s->comm, &block->right_side));
    PetscCall(VecSetSizes(block->right_side, block->count, PETSC_DETERMINE));
    PetscCall(VecSetType(block->right_side, VECSTANDARD));
    return VecDuplicate(block->right_side, &block->solution);
}

/* Takes the block's columns of `whole`, and of a Hessian its rows too. While the pattern stays, that needs no reduction. */
static PetscErrorCode Restrict(const Block *block, Mat whole, PetscBool is_hessian, Part *part) {
    PetscObjectId source;
    PetscObjectState pattern;
    PetscInt first, end;
    PetscCall(PetscObjectGetId((PetscObject)whole, &source));
    PetscCall(MatGetNonzeroState(whole, &pattern));
    if (source != part->source || pattern != part->pattern) PetscCall(MatDestroy(&part->matrix));
    part->source = source, part->pattern = pattern;
    PetscCall(MatGetOwnershipRange(whole, &first, &end));
    if (!is_hessian && !part->rows) PetscCall(ISCreateStride(PetscObjectComm((PetscObject)whole), end - first, first, 1, &part->rows));
    return MatCreateSubMatrix(whole, is_hessian ? block->variables : part->rows, block->variables,
                              part->matrix ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &part->matrix);
}

/* Adds the block's part of one kind of Jacobian and its transpose, or for KINDS of the Hessian. Gives `whole` up. */
static PetscErrorCode AddPart(Block *block, Mat whole, int kind, PetscInt first_row, double factor, Triplets *list) {
    PetscBool is_hessian = kind == KINDS;
    PetscLayout layout;
    PetscInt first, end, count;
    const PetscInt *columns, *starts;
    const PetscScalar *values;
    if (block->variables) PetscCall(Restrict(block, whole, is_hessian, &block->parts[kind]));
    Mat part = block->variables ? block->parts[kind].matrix : whole;
    PetscCall(MatGetLayouts(part, NULL, &layout));
    PetscCall(MatGetOwnershipRange(part, &first, &end));
    PetscCall(VecGetOwnershipRanges(block->solution, &starts));
    for (PetscInt i = first; i < end; i++) {
        PetscCall(MatGetRow(part, i, &count, &columns, &values));
        for (PetscInt k = 0, row = first_row + i - first, place; k < count; k++) {
            PetscMPIInt owner;
            PetscCall(PetscLayoutFindOwnerIndex(layout, columns[k], &owner, &place));
            PetscCall(AddEntry(list, row, starts[owner] + place, factor * values[k]));
            if (!is_hessian) PetscCall(AddEntry(list, starts[owner] + place, row, values[k]));
        }
        PetscCall(MatRestoreRow(part, i, &count, &columns, &values));
    }
    return MatDestroy(&whole);
}

/* Leaves in `s->image` what stands for a shell Hessian: its diagonal, or else its size on the block's variables. */
static PetscErrorCode EstimateHessian(Solver *s, const Block *block, PetscInt variables) {
    PetscBool has_diagonal;
    double sums[2] = {0, (double)variables}, *signs;
    PetscCall(MatHasOperation(s->hessian, MATOP_GET_DIAGONAL, &has_diagonal));
    if (has_diagonal) {
        PetscCall(MatGetDiagonal(s->hessian, s->work[0]));
        PetscCall(VecScale(s->work[0], HessianWeight(s)));
        return Store(s->work[0], s->image);
    }
    PetscCall(FillWithSigns(s->work[0], 0));
    PetscCall(Store(s->work[0], s->image));
    PetscCall(PetscCalloc1(s->n, &signs));
    for (PetscInt k = 0; k < variables; k++) signs[block->places[k]] = s->image[block->places[k]];
    PetscCall(HessianTimes(s, signs, s->image));
    PetscCall(PetscFree(signs));
    for (PetscInt k = 0; k < variables; k++) sums[0] += PetscSqr(s->image[block->places[k]]);
    PetscCall(Total(s, sums, 2));
    for (PetscInt j = 0; j < s->n; j++) s->image[j] = sqrt(sums[0] / PetscMax(sums[1], 1));
    return 0;
}

static PetscErrorCode ListEntries(Solver *s, Block *block, Triplets *list) {
    PetscInt first, first_row = s->rows[block->first_kind].first, variables = block->count - (s->m - first_row);
    Mat matrix = NULL;
    PetscCall(VecGetOwnershipRange(block->solution, &first, NULL));
    if (s->uses_hessian) PetscCall(Assembled(s->hessian_stand_in, s->hessian, &matrix));
    PetscBool is_shell = s->uses_hessian && !matrix;
    if (is_shell) PetscCall(EstimateHessian(s, block, variables));
    if (matrix) PetscCall(AddPart(block, matrix, KINDS, first, HessianWeight(s), list));
    for (const Rows *rows = s->rows + block->first_kind; rows < s->rows + KINDS; rows++) {
        if (!rows->exist) continue;
        PetscCall(Assembled(rows->stand_in, rows->jacobian, &matrix));
        if (matrix) PetscCall(AddPart(block, matrix, (int)(rows - s->rows), first + variables + rows->first - first_row, 1, list));
    }
    double *diagonal;
    PetscCall(PetscCalloc1(block->count, &diagonal));
    for (size_t k = 0; k < list->count; k++)
        if (list->rows[k] == list->columns[k]) diagonal[list->rows[k] - first] += list->values[k];
    for (PetscInt k = 0; k < block->count; k++) {
        PetscInt place = block->places[k];
        double shift = s->shift[place] + (is_shell && k < variables ? s->image[place] : 0), sum = diagonal[k] + shift;
        /* A control may have all its curvature through the states. Relaxation needs some on the diagonal. */
        if (block->variables && k < variables && sum <= 0) shift += sum < 0 ? -2 * sum : 1;
        PetscCall(AddEntry(list, first + k, first + k, shift));
    }
    return PetscFree(diagonal);
}

/* For the Newton matrix with the diagonal `s->shift`. Its one exchange also sums the caller's `riders`. */
PetscErrorCode SetUpBlock(Solver *s, Block *block, double riders[RIDERS]) {
    Triplets list = {0};
    PetscInt order;
    PetscBool factorizes;
    PC pc;
    if (!block->solution) PetscCall(Plan(s, block));
    PetscCall(VecGetSize(block->solution, &order));
    if (order == 0) return Total(s, riders, RIDERS);
    PetscCall(ListEntries(s, block, &list));
    double sums[1 + RIDERS] = {!block->matrix || list.pattern != block->pattern};
    PetscCall(PetscArraycpy(sums + 1, riders, RIDERS));
    PetscCall(Total(s, sums, 1 + RIDERS));
    PetscCall(PetscArraycpy(riders, sums + 1, RIDERS));
    PetscBool is_new = sums[0] > 0;
    if (is_new) {
        PetscCall(MatDestroy(&block->matrix));
        PetscCall(MatCreate(s->comm, &block->matrix));
        PetscCall(MatSetSizes(block->matrix, block->count, block->count, order, order));
        PetscCall(MatSetType(block->matrix, MATAIJ));
        PetscCall(MatSetPreallocationCOO(block->matrix, (PetscCount)list.count, list.rows, list.columns));
        block->pattern = list.pattern;
    }
    PetscCall(MatSetValuesCOO(block->matrix, list.values, INSERT_VALUES));
    PetscCall(FreeTriplets(&list));
    PetscCall(MatSetOption(block->matrix, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(KSPGetPC(block->ksp, &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factorizes, PCLU, PCCHOLESKY, ""));
    if (!factorizes && is_new) PetscCall(KSPReset(block->ksp));
    if (!factorizes) return KSPSetOperators(block->ksp, block->matrix, block->matrix);
    /* After a failure the Krylov method stalls and the matrix is regularized. Failed factors cannot be used again. */
    s->reductions++;
    return SetUpFactors(block->ksp, block->matrix, is_new || !block->has_worked, &block->has_worked);
}

/* Writes the block's entries of `step`. */
PetscErrorCode SolveBlock(Block *block, const double *residual, double *step) {
    PetscScalar *right_side;
    const PetscScalar *solution;
    if (!block->matrix) return 0;
    PetscCall(VecGetArrayWrite(block->right_side, &right_side));
    for (PetscInt k = 0; k < block->count; k++) right_side[k] = residual[block->places[k]];
    PetscCall(VecRestoreArrayWrite(block->right_side, &right_side));
    PetscCall(KSPSolve(block->ksp, block->right_side, block->solution));
    PetscCall(VecGetArrayRead(block->solution, &solution));
    for (PetscInt k = 0; k < block->count; k++) step[block->places[k]] = solution[k];
    return VecRestoreArrayRead(block->solution, &solution);
}

/* The KSP stays as it is, for TaoView. */
PetscErrorCode ResetBlock(Block *block) {
    for (Part *part = block->parts; part <= block->parts + KINDS; part++) {
        PetscCall(MatDestroy(&part->matrix));
        PetscCall(ISDestroy(&part->rows));
    }
    PetscCall(ISDestroy(&block->variables));
    PetscCall(MatDestroy(&block->matrix));
    PetscCall(VecDestroy(&block->right_side));
    PetscCall(VecDestroy(&block->solution));
    return PetscFree(block->places);
}
