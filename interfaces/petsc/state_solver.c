/* The state solver (Biros and Ghattas 2005). The equalities' Jacobian is [A, B] on the states and the controls. One sweep
 * of block Gauss-Seidel over the Newton matrix solves with the controls' block, with A and with its transpose. */
#include "solver.h"

/* A's preconditioner is kept until A has changed by this share, on a smooth or on a rough vector. */
static const double DRIFT = 0.02;
/* The default multigrid is kept if the last of a few cycles leaves less than this of an error. */
static const double SLOWEST_RATE = 0.9;
enum { TRIAL_CYCLES = 5, SMOOTH = 0, ROUGH = 1 };
/* The relative residual of a solve whose preconditioner is no solver by itself. */
static const double INNER_TOLERANCE = 1e-4;

/* BoomerAMG's own defaults are for two dimensions. These keep the coarse levels sparse in three (Yang 2010), and
 * the iterations nearly the same on any number of ranks. */
static const char *const HYPRE_DEFAULTS[][2] = {
    {"coarsen_type", "PMIS"}, {"interp_type", "ext+i"}, {"P_max", "4"}, {"agg_nl", "1"}, {"agg_num_paths", "2"}, {"no_CF", "true"},
};

/* The k-th state, counted over all ranks, belongs to the k-th equality. */
PetscErrorCode PlanStateSolver(Solver *s, IS states) {
    StateSolver *state = &s->state;
    PetscInt count, all, equalities, variables, first, *numbers, *given;
    PetscLayout layout;
    const PetscInt *indices;
    PetscCall(ISGetLocalSize(states, &count));
    PetscCall(ISGetSize(states, &all));
    PetscCall(VecGetSize(s->rows[EQUALITIES].work, &equalities));
    PetscCall(VecGetSize(s->point, &variables));
    PetscCheck(all == equalities, s->comm, PETSC_ERR_ARG_SIZ, "There are %" PetscInt_FMT " states for %" PetscInt_FMT " equalities", all, equalities);
    PetscCall(ISGetLayout(states, &layout));
    PetscCall(PetscLayoutGetRange(layout, &first, NULL));
    PetscCall(PetscMalloc2(count, &numbers, count, &given));
    PetscCall(ISGetIndices(states, &indices));
    double strays = 0, *ones;
    PetscCall(PetscMalloc1(count, &ones));
    for (PetscInt k = 0; k < count; k++)
        numbers[k] = first + k, given[k] = indices[k], ones[k] = 1, strays += indices[k] < 0 || indices[k] >= variables;
    PetscCall(ISRestoreIndices(states, &indices));
    PetscCall(Total(s, &strays, 1));
    if (!strays) {
        PetscCall(MatCreate(s->comm, &state->selection));
        PetscCall(MatSetSizes(state->selection, s->n, s->rows[EQUALITIES].count, variables, equalities));
        PetscCall(MatSetType(state->selection, MATAIJ));
        Mat entries = state->selection;
        PetscCall(MatSetPreallocationCOO(entries, count, given, numbers));
        PetscCall(MatSetValuesCOO(entries, ones, INSERT_VALUES));
        /* The copy is without the tables of the assembly. */
        PetscCall(MatDuplicate(entries, MAT_COPY_VALUES, &state->selection));
        PetscCall(MatDestroy(&entries));
    }
    PetscCall(PetscFree2(numbers, given));
    PetscCall(PetscFree(ones));
    PetscCheck(!strays, s->comm, PETSC_ERR_ARG_OUTOFRANGE, "A state is not among the %" PetscInt_FMT " variables", variables);

    PetscCall(MatCreateVecs(state->selection, &state->right_side, NULL));
    PetscCall(VecDuplicate(state->right_side, &state->solution));
    PetscCall(VecSet(state->right_side, 1));
    PetscCall(MatMult(state->selection, state->right_side, s->work[0]));
    PetscCall(Store(s->work[0], s->image));
    PetscCall(VecGetOwnershipRange(s->point, &first, NULL));
    PetscCall(PetscMalloc1(s->n, &given));
    count = 0;
    for (PetscInt j = 0; j < s->n; j++) {
        if (s->image[j] == 0) given[count++] = first + j;
        strays += s->image[j] > 1;
    }
    PetscCall(ISCreateGeneral(s->comm, count, given, PETSC_COPY_VALUES, &s->design.variables));
    PetscCall(PetscFree(given));
    PetscCall(Total(s, &strays, 1));
    PetscCheck(!strays, s->comm, PETSC_ERR_ARG_WRONG, "A state is named twice");

    KSPType type;
    PC pc;
    PetscCall(KSPGetPC(s->design.ksp, &pc));
    PetscCall(KSPGetType(s->design.ksp, &type));
    if (!type) PetscCall(KSPSetType(s->design.ksp, KSPPREONLY));
    PetscCall(PCGetType(pc, &type));
    if (!type) PetscCall(s->rows[INEQUALITIES].exist ? UseFactorization(s->design.ksp, PCCHOLESKY) : PCSetType(pc, PCSOR));
    return KSPSetFromOptions(s->design.ksp);
}

/* BoomerAMG takes settings from the options alone. Those that the user has not given are there only for this call. */
static PetscErrorCode ReadWithHypreDefaults(KSP ksp) {
    enum { COUNT = sizeof HYPRE_DEFAULTS / sizeof *HYPRE_DEFAULTS };
    PetscOptions options = ((PetscObject)ksp)->options;
    char names[COUNT][PETSC_MAX_OPTION_NAME];
    PetscBool is_given[COUNT];
    const char *prefix;
    PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
    for (int k = 0; k < COUNT; k++) {
        PetscCall(PetscSNPrintf(names[k], sizeof names[k], "-%spc_hypre_boomeramg_%s", prefix, HYPRE_DEFAULTS[k][0]));
        PetscCall(PetscOptionsHasName(options, NULL, names[k], &is_given[k]));
        if (!is_given[k]) PetscCall(PetscOptionsSetValue(options, names[k], HYPRE_DEFAULTS[k][1]));
    }
    PetscCall(KSPSetFromOptions(ksp));
    for (int k = 0; k < COUNT; k++)
        if (!is_given[k]) PetscCall(PetscOptionsClearValue(options, names[k]));
    return 0;
}

/* Fills in what neither the program nor the options have chosen. */
static PetscErrorCode Configure(KSP ksp, PetscBool has_entries, PetscBool *is_default) {
    PC pc;
    PCType type;
    char name[256];
    const char *prefix;
    PetscBool is_named, is_solver;
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCGetType(pc, &type));
    PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
    PetscCall(PetscOptionsGetString(((PetscObject)ksp)->options, prefix, "-pc_type", name, sizeof name, &is_named));
    *is_default = !type && !is_named && has_entries;
#ifdef PETSC_HAVE_HYPRE
    PCType multigrid = PCHYPRE;
#else
    PCType multigrid = PCGAMG;
#endif
    if (is_named || !type) PetscCall(PCSetType(pc, is_named ? name : has_entries ? multigrid : PCNONE));
    PetscCall(KSPGetType(ksp, &type));
    if (!type) {
        PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_solver, PCHYPRE, PCGAMG, PCML, PCMG, PCLU, PCCHOLESKY, ""));
        PetscCall(KSPSetType(ksp, is_solver ? KSPPREONLY : KSPGMRES));
        PetscCall(KSPSetTolerances(ksp, INNER_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
    }
    return ReadWithHypreDefaults(ksp);
}

static PetscErrorCode NotedTimes(Mat shell, Vec vector, Vec product, PetscErrorCode (*times)(Mat, Vec, Vec)) {
    Solver *s;
    PetscInt locks;
    PetscCall(MatShellGetContext(shell, &s));
    PetscCall(VecLockGet(vector, &locks));
    Note(s, times(s->rows[EQUALITIES].jacobian, vector, product));
    return Unlock(vector, locks);
}

static PetscErrorCode Times(Mat shell, Vec vector, Vec product) { return NotedTimes(shell, vector, product, MatMult); }
static PetscErrorCode TransposeTimes(Mat shell, Vec vector, Vec product) { return NotedTimes(shell, vector, product, MatMultTranspose); }

/* The Jacobian for use inside a KSP, which one rank must not leave alone. An error in a product goes to Note. */
static PetscErrorCode Shield(Solver *s, Mat *shell) {
    PetscCall(MatCreateShell(s->comm, s->rows[EQUALITIES].count, s->n, PETSC_DETERMINE, PETSC_DETERMINE, s, shell));
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (MatOperationFunction)Times));
    return MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (MatOperationFunction)TransposeTimes);
}

/* A, as the product of the Jacobian or of its stand-in with the selection. */
static PetscErrorCode Extract(Solver *s, Mat entries, Mat *matrix) {
    PetscObject modes = NULL;
    PetscInt size = 1;
    if (!entries) {
        Mat factors[2] = {s->state.selection, NULL};
        PetscCall(Shield(s, &factors[1]));
        PetscCall(MatCreateComposite(s->comm, 2, factors, matrix));
        PetscCall(MatDestroy(&factors[1]));
        return MatCompositeSetType(*matrix, MAT_COMPOSITE_MULTIPLICATIVE);
    }
    PetscCall(MatMatMult(entries, s->state.selection, MAT_INITIAL_MATRIX, PETSC_DEFAULT, matrix));
    PetscCall(MatProductClear(*matrix));
    if (!s->tao->state_is) return 0;
    PetscCall(ISGetBlockSize(s->tao->state_is, &size));
    if (size > 1) PetscCall(MatSetBlockSize(*matrix, size));
    PetscCall(PetscObjectQuery((PetscObject)s->tao->state_is, "nearnullspace", &modes));
    return modes ? MatSetNearNullSpace(*matrix, (MatNullSpace)modes) : 0;
}

static PetscErrorCode IsSymmetric(StateSolver *state, Mat matrix, PetscBool *is_symmetric) {
    PetscReal size, difference;
    PetscCall(MatMult(matrix, state->probes[ROUGH], state->solution));
    PetscCall(MatMultTranspose(matrix, state->probes[ROUGH], state->right_side));
    PetscCall(VecAXPY(state->right_side, -1, state->solution));
    PetscCall(VecNorm(state->solution, NORM_2, &size));
    PetscCall(VecNorm(state->right_side, NORM_2, &difference));
    *is_symmetric = difference <= 1e-12 * size;
    return 0;
}

/* Sets up the default multigrid, and tries it on A e = 0. */
static PetscErrorCode TryMultigrid(StateSolver *state, Mat matrix, PetscBool *works) {
    Vec error = state->images[SMOOTH];
    PetscReal before = 0, after;
    PetscCall(MatGetDiagonal(matrix, error));
    PetscCall(VecAbs(error));
    PetscCall(VecMin(error, NULL, &after));
    *works = after > 0;
    if (*works) PetscCall(SetUpFactors(state->forward, matrix, PETSC_TRUE, works));
    if (!*works) return 0;
    PetscCall(VecCopy(state->probes[ROUGH], error));
    PetscCall(VecShift(error, 1));
    PetscCall(VecNormalize(error, NULL));
    after = 1;
    for (int cycle = 0; cycle < TRIAL_CYCLES && after > 1e-3 && isfinite(after); cycle++) {
        PetscCall(MatMult(matrix, error, state->right_side));
        PetscCall(KSPSolve(state->forward, state->right_side, state->solution));
        PetscCall(VecAXPY(error, -1, state->solution));
        before = after;
        PetscCall(VecNorm(error, NORM_2, &after));
    }
    *works = after < SLOWEST_RATE * before;
    return 0;
}

static PetscErrorCode SetUpAdjoint(StateSolver *state, Mat matrix, PetscBool has_entries, PetscBool *worked) {
    PetscBool is_symmetric = PETSC_FALSE, can_transpose, is_default;
    PC pc;
    Mat transpose;
    PetscCall(IsSymmetric(state, matrix, &is_symmetric));
    PetscCall(KSPGetPC(state->forward, &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &can_transpose, PCLU, PCILU, PCJACOBI, PCNONE, PCSHELL, "python", ""));
    state->transposing = is_symmetric ? NULL : can_transpose ? state->forward : state->adjoint;
    if (state->transposing != state->adjoint) return 0;
    PetscCall(has_entries ? MatTranspose(matrix, MAT_INITIAL_MATRIX, &transpose) : MatCreateTranspose(matrix, &transpose));
    MatNullSpace modes;
    PetscCall(MatGetNearNullSpace(matrix, &modes));
    if (modes) PetscCall(MatSetNearNullSpace(transpose, modes));
    PetscCall(KSPReset(state->adjoint));
    PetscCall(KSPSetOperators(state->adjoint, transpose, transpose));
    PetscCall(Configure(state->adjoint, has_entries, &is_default));
    PetscCall(SetUpFactors(state->adjoint, transpose, PETSC_FALSE, worked));
    return MatDestroy(&transpose);
}

/* Writes A times a probe, for the Jacobian as it is now. */
static PetscErrorCode Probe(Solver *s, int which, Vec image) {
    PetscCall(MatMult(s->state.selection, s->state.probes[which], s->work[0]));
    Note(s, MatMult(s->rows[EQUALITIES].jacobian, s->work[0], image));
    return 0;
}

/* Adds this rank's terms of the squared change of each probe's image, and of its squared size. */
static PetscErrorCode MeasureDrift(Solver *s, double sums[RIDERS]) {
    StateSolver *state = &s->state;
    for (int which = SMOOTH; which <= ROUGH; which++) {
        const PetscScalar *now, *then;
        PetscCall(Probe(s, which, state->solution));
        PetscCall(VecGetArrayRead(state->solution, &now));
        PetscCall(VecGetArrayRead(state->images[which], &then));
        for (PetscInt i = 0; i < s->rows[EQUALITIES].count; i++)
            sums[2 * which] += PetscSqr(now[i] - then[i]), sums[2 * which + 1] += PetscSqr(then[i]);
        PetscCall(VecRestoreArrayRead(state->images[which], &then));
        PetscCall(VecRestoreArrayRead(state->solution, &now));
    }
    return 0;
}

static PetscErrorCode Rebuild(Solver *s, PetscBool *worked) {
    StateSolver *state = &s->state;
    Mat entries, matrix;
    PetscCall(Assembled(s->rows[EQUALITIES].stand_in, s->rows[EQUALITIES].jacobian, &entries));
    PetscBool has_entries = entries != NULL, is_first = !state->probes[SMOOTH];
    PetscCall(Extract(s, entries, &matrix));
    PetscCall(MatDestroy(&entries));
    if (is_first) {
        for (int which = SMOOTH; which <= ROUGH; which++) {
            PetscCall(VecDuplicate(state->solution, &state->probes[which]));
            PetscCall(VecDuplicate(state->solution, &state->images[which]));
        }
        PetscCall(FillWithSigns(state->probes[ROUGH], 0));
        PetscCall(KSPReset(state->forward));
    }
    PetscCall(KSPSetOperators(state->forward, matrix, matrix));
    if (!state->is_configured) PetscCall(Configure(state->forward, has_entries, &state->is_default));
    state->is_configured = PETSC_TRUE;
    if (state->is_default) PetscCall(TryMultigrid(state, matrix, worked));
    else PetscCall(SetUpFactors(state->forward, matrix, PETSC_FALSE, worked));
    if (state->is_default && !*worked) {
        state->is_default = PETSC_FALSE;
        PetscCall(UseFactorization(state->forward, PCLU));
        PetscCall(SetUpFactors(state->forward, matrix, PETSC_TRUE, worked));
    }
    if (*worked) PetscCall(SetUpAdjoint(state, matrix, has_entries, worked));
    PetscCall(MatDestroy(&matrix));
    PetscCall(VecSet(state->right_side, 1));
    PetscCall(KSPSolve(state->forward, state->right_side, state->probes[SMOOTH]));
    for (int which = SMOOTH; which <= ROUGH; which++) PetscCall(Probe(s, which, state->images[which]));
    state->set_ups++;
    return 0;
}

PetscErrorCode SetUpStateSolver(Solver *s, PetscBool *worked) {
    double sums[RIDERS] = {0};
    PetscBool is_built = s->state.probes[SMOOTH] != NULL;
    *worked = PETSC_TRUE;
    if (is_built) PetscCall(MeasureDrift(s, sums));
    PetscCall(SetUpBlock(s, &s->design, sums));
    return is_built && sums[0] <= DRIFT * DRIFT * sums[1] && sums[2] <= DRIFT * DRIFT * sums[3] ? 0 : Rebuild(s, worked);
}

static PetscErrorCode Solve(StateSolver *state, PetscBool is_transposed) {
    KSP ksp = is_transposed && state->transposing ? state->transposing : state->forward;
    PetscInt iterations;
    PetscCall((is_transposed && state->transposing == state->forward ? KSPSolveTranspose : KSPSolve)(ksp, state->right_side, state->solution));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    state->solves++, state->iterations += iterations;
    return 0;
}

/* Gives `step` the states that satisfy the equalities' rows. */
static PetscErrorCode SolveStates(Solver *s, const double *residual, double *step) {
    double *rows = s->image + s->n;
    PetscCall(JacobianTimes(s, 1, step, rows));
    for (PetscInt i = 0; i < s->rows[EQUALITIES].count; i++) rows[i] = residual[s->n + i] - rows[i];
    PetscCall(Load(s->state.right_side, rows));
    PetscCall(Solve(&s->state, PETSC_FALSE));
    PetscCall(Load(s->work[0], step));
    PetscCall(MatMultAdd(s->state.selection, s->state.solution, s->work[0], s->work[0]));
    return Store(s->work[0], step);
}

/* Gives `step` the equalities' multipliers that satisfy the states' rows. */
static PetscErrorCode SolveMultipliers(Solver *s, const double *residual, double *step) {
    PetscCall(HessianTimes(s, step, s->image));
    for (PetscInt j = 0; j < s->n; j++) s->image[j] = residual[j] - s->image[j] - s->shift[j] * step[j];
    PetscCall(Load(s->work[0], s->image));
    const Rows *unequal = &s->rows[INEQUALITIES];
    if (unequal->exist) {
        PetscCall(Load(unequal->work, step + s->n + unequal->first));
        Note(s, MatMultTranspose(unequal->jacobian, unequal->work, s->work[1]));
        PetscCall(VecAXPY(s->work[0], -1, s->work[1]));
    }
    PetscCall(MatMultTranspose(s->state.selection, s->work[0], s->state.right_side));
    PetscCall(Solve(&s->state, PETSC_TRUE));
    return Store(s->state.solution, step + s->n);
}

/* In this order, exact solves leave a residual in the controls' and the inequalities' rows alone. */
PetscErrorCode ApplyStateSolver(Solver *s, const double *residual, double *step) {
    PetscCall(PetscArrayzero(step, s->n + s->m));
    PetscCall(SolveBlock(&s->design, residual, step));
    PetscCall(SolveStates(s, residual, step));
    return SolveMultipliers(s, residual, step);
}

PetscErrorCode ResetStateSolver(StateSolver *state) {
    for (int which = SMOOTH; which <= ROUGH; which++) {
        PetscCall(VecDestroy(&state->probes[which]));
        PetscCall(VecDestroy(&state->images[which]));
    }
    PetscCall(VecDestroy(&state->right_side));
    PetscCall(VecDestroy(&state->solution));
    return MatDestroy(&state->selection);
}
