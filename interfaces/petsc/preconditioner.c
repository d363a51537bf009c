/* Chooses between the state solver and the whole Newton matrix, and offers that as inexip's preconditioner. */
#include "solver.h"

/* With fewer equalities any factorization is quick. */
static const PetscInt FEW_EQUALITIES = 2000;
/* A Krylov solve of this length that gives no step has stalled. */
static const PetscInt STALL = 100;

static PetscErrorCode HasEntries(Solver *s, PetscBool *has_entries) {
    *has_entries = PETSC_TRUE;
    for (const Rows *rows = s->rows; rows < s->rows + KINDS; rows++) {
        Mat matrix;
        if (!rows->exist) continue;
        PetscCall(Assembled(rows->stand_in, rows->jacobian, &matrix));
        if (!matrix) *has_entries = PETSC_FALSE;
        PetscCall(MatDestroy(&matrix));
    }
    return 0;
}

static PetscErrorCode Choose(Solver *s) {
    const Rows *equal = &s->rows[EQUALITIES];
    PetscBool has_entries, is_operator = PETSC_FALSE, is_named = s->tao->state_is != NULL;
    PetscInt equalities = 0;
    IS found = NULL;
    Mat jacobian = NULL;
    PetscCall(HasEntries(s, &has_entries));
    PetscCheck(has_entries || s->wanted != METHOD_NEWTON, s->comm, PETSC_ERR_SUP, "-tao_inexip_solver newton needs assembled Jacobians");
    if (equal->exist && s->wanted != METHOD_NEWTON) PetscCall(VecGetSize(equal->work, &equalities));
    if (!is_named && equalities >= (s->wanted == METHOD_STATE ? 1 : FEW_EQUALITIES)) PetscCall(Assembled(equal->stand_in, equal->jacobian, &jacobian));
    if (jacobian) PetscCall(FindStates(s, jacobian, &found, &is_operator));
    PetscCall(MatDestroy(&jacobian));
    s->method = has_entries ? METHOD_NEWTON : METHOD_NONE;
    if (equalities > 0 && (is_named || (found && (is_operator || s->wanted == METHOD_STATE)))) s->method = METHOD_STATE;
    PetscCheck(s->method == METHOD_STATE || s->wanted != METHOD_STATE, s->comm, PETSC_ERR_ARG_WRONGSTATE,
               "No state was found for some equality. Name the states with TaoSetStateDesignIS()");
    if (s->method == METHOD_STATE) PetscCall(PlanStateSolver(s, is_named ? s->tao->state_is : found));
    return ISDestroy(&found);
}

static PetscErrorCode Update(Solver *s) {
    PetscBool has_stalled = !s->has_new_iterate && s->applications >= STALL, worked = PETSC_TRUE, has_entries = PETSC_FALSE;
    s->applications = 0, s->has_new_iterate = PETSC_FALSE;
    if (s->method == METHOD_STATE) PetscCall(SetUpStateSolver(s, &worked));
    if (s->method == METHOD_STATE && s->wanted == METHOD_AUTO && (has_stalled || !worked)) PetscCall(HasEntries(s, &has_entries));
    if (has_entries) {
        PetscCall(PetscInfo(s->tao, "The state solver has stalled; going on with the whole Newton matrix\n"));
        s->method = METHOD_NEWTON;
    }
    return s->method == METHOD_NEWTON ? SetUpBlock(s, &s->whole, (double[RIDERS]){0}) : 0;
}

static Bool SetUp(Index n, const Number *x, Bool new_x, Number objective_factor, Index m, const Number *multipliers,
                  const Number *barrier, Number regularization, const Number *constraint_diagonal, UserDataPtr data) {
    Solver *s = data;
    (void)new_x;
    if (!Follow(s, x, objective_factor, s->uses_hessian ? multipliers : NULL, s->has_hessian)) return false;
    for (Index j = 0; j < n; j++) s->shift[j] = barrier[j] + regularization;
    for (Index i = 0; i < m; i++) s->shift[n + i] = -constraint_diagonal[i];
    return Note(s, Update(s));
}

static Bool Apply(Index n, Index m, const Number *residual, Number *step, UserDataPtr data) {
    Solver *s = data;
    if (s->has_failed) return false;
    Note(s, s->method == METHOD_STATE ? ApplyStateSolver(s, residual, step) : SolveBlock(&s->whole, residual, step));
    s->applications++, s->tao->ksp_its++, s->tao->ksp_tot_its++;
    /* A KSP that has failed leaves infinities. That is to stall the Krylov method, not to end the solve. */
    for (Index k = 0; k < n + m; k++)
        if (!isfinite(step[k])) step[k] = residual[k];
    return !s->error;
}

/* The choice is made for the Jacobian at the start. */
PetscErrorCode OfferPreconditioner(Solver *s, const double *start) {
    PetscBool is_used = HasValue(s, "inexact_preconditioner", "auto") || HasValue(s, "inexact_preconditioner", "user");
    s->method = METHOD_NONE;
    if (is_used && Follow(s, start, 0, NULL, PETSC_FALSE)) PetscCall(Choose(s));
    if (s->method != METHOD_NONE) InexipSetPreconditioner(s->problem, SetUp, Apply);
    /* In these cases a point or its multipliers can change unannounced. */
    s->always_compares = s->method == METHOD_NONE || s->differences_hessian || HasValue(s, "grad_f_constant", "yes") ||
                         HasValue(s, "hessian_approximation", "finite-difference-products");
    return 0;
}
