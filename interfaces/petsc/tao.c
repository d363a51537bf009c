/* The TAO solver type "inexip". */
#define _GNU_SOURCE
#include <dlfcn.h>

#include "solver.h"

static PetscErrorCode Provide(Vec like, Vec *vector) { return like && !*vector ? VecDuplicate(like, vector) : 0; }

static PetscErrorCode SetUp(Tao tao) {
    PetscCall(Provide(tao->solution, &tao->gradient));
    PetscCall(Provide(tao->constraints_equality, &tao->DE));
    PetscCall(Provide(tao->constraints_inequality, &tao->DI));
    /* petsc4py 3.18 has no TaoGetDualVariables. */
    return PetscObjectCompose((PetscObject)tao, "inexip_equality_multipliers", (PetscObject)tao->DE);
}

static PetscErrorCode DescribeRows(Solver *s, int kind, PetscBool has_routine, Vec values, PetscBool has_jacobian, Mat jacobian, Mat stand_in) {
    Rows *rows = &s->rows[kind];
    const char *name = kind == EQUALITIES ? "equality" : "inequality";
    PetscInt all = 0;
    *rows = (Rows){.first = s->m, .jacobian = jacobian, .stand_in = stand_in ? stand_in : jacobian};
    PetscCheck(values || !has_routine, s->comm, PETSC_ERR_ARG_WRONGSTATE, "The %s constraints have no vector", name);
    if (has_routine) PetscCall(VecGetSize(values, &all));
    if (all == 0) return 0;
    PetscCheck(has_jacobian && jacobian, s->comm, PETSC_ERR_ARG_WRONGSTATE, "The %s constraints have no Jacobian", name);
    PetscCall(VecGetLocalSize(values, &rows->count));
    rows->exist = PETSC_TRUE, s->m += rows->count;
    return VecDuplicate(values, &rows->work);
}

static PetscErrorCode CheckLayout(Solver *s, Mat matrix, PetscInt rows, double *misfits) {
    PetscInt own_rows, own_columns;
    PetscCall(MatGetLocalSize(matrix, &own_rows, &own_columns));
    *misfits += (own_rows >= 0 && own_rows != rows) || (own_columns >= 0 && own_columns != s->n);
    return 0;
}

static PetscErrorCode ReadBounds(Solver *s, double *misfits) {
    Tao tao = s->tao;
    PetscInt first = s->n + s->rows[INEQUALITIES].first;
    PetscBool has_sides = s->rows[INEQUALITIES].exist && (tao->IL || tao->IU);
    for (PetscInt k = 0; k < s->n + s->m; k++) {
        s->lower[k] = k < s->n || (k >= first && has_sides) ? -INFINITY : 0;
        s->upper[k] = k < s->n || k >= first ? INFINITY : 0;
    }
    PetscCall(TaoComputeVariableBounds(tao));
    Vec given[] = {tao->XL, tao->XU, has_sides ? tao->IL : NULL, has_sides ? tao->IU : NULL};
    for (int k = 0; k < 4; k++) {
        PetscInt count;
        if (!given[k]) continue;
        PetscCall(VecGetLocalSize(given[k], &count));
        if (count != (k < 2 ? s->n : s->rows[INEQUALITIES].count)) *misfits += 1;
        else PetscCall(Store(given[k], (k % 2 ? s->upper : s->lower) + (k < 2 ? 0 : first)));
    }
    return 0;
}

static PetscErrorCode Begin(Solver *s) {
    Tao tao = s->tao;
    TaoOps routines = tao->ops;
    PetscCheck(!routines->computeconstraints, s->comm, PETSC_ERR_SUP, "Give the constraints by TaoSetEqualityConstraintsRoutine()");
    s->m = s->reductions = s->applications = s->state.set_ups = s->state.solves = s->state.iterations = s->error = 0;
    s->has_trial_gradient = s->has_jacobian = s->has_hessian = s->has_failed = s->has_monitored = s->always_compares = PETSC_FALSE;
    s->uses_hessian = routines->computehessian && tao->hessian && HasValue(s, "hessian_approximation", "exact");
    tao->reason = TAO_CONTINUE_ITERATING;
    PetscCall(SetUp(tao));
    PetscCall(SetPrefixes(s));
    PetscCall(VecGetLocalSize(tao->solution, &s->n));
    PetscCall(DescribeRows(s, EQUALITIES, routines->computeequalityconstraints != NULL, tao->constraints_equality,
                           routines->computejacobianequality != NULL, tao->jacobian_equality, tao->jacobian_equality_pre));
    PetscCall(DescribeRows(s, INEQUALITIES, routines->computeinequalityconstraints != NULL, tao->constraints_inequality,
                           routines->computejacobianinequality != NULL, tao->jacobian_inequality, tao->jacobian_inequality_pre));
    double misfits = 0;
    for (const Rows *rows = s->rows; rows < s->rows + KINDS; rows++)
        if (rows->exist) PetscCall(CheckLayout(s, rows->jacobian, rows->count, &misfits));
    if (s->uses_hessian) PetscCall(CheckLayout(s, tao->hessian, s->n, &misfits));
    Vec *vectors[] = {&s->trial, &s->trial_gradient, &s->point, s->work, s->work + 1, s->bound_multipliers, s->bound_multipliers + 1};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) PetscCall(Provide(tao->solution, vectors[k]));
    PetscInt order = s->n + s->m;
    /* The spare entry keeps the pointers of an empty rank from being null. */
    PetscCall(PetscCalloc6(order + 1, &s->lower, order + 1, &s->upper, order + 1, &s->shift, order + 1, &s->image, s->m + 1, &s->multipliers,
                           s->n + 1, &s->start));
    PetscCall(ReadBounds(s, &misfits));
    /* PETSc's own complaint would come on one rank alone, and leave the others waiting. */
    PetscCall(Total(s, &misfits, 1));
    PetscCheck(!misfits, s->comm, PETSC_ERR_ARG_SIZ, "The local sizes of a Jacobian, the Hessian or the bounds are not those of their vectors");
    return 0;
}

static PetscErrorCode Run(Solver *s) {
    PetscCall(Begin(s));
    /* The matrices are first looked at inside the bounds, where every routine is defined. */
    PetscCall(Store(s->tao->solution, s->start));
    for (PetscInt j = 0; j < s->n; j++) {
        double lower = s->lower[j], upper = s->upper[j], x = s->start[j];
        double margin = 1e-2 * PetscMin(upper - lower, PetscMax(1, fabs(x <= lower ? lower : upper)));
        s->start[j] = x <= lower ? lower + margin : x >= upper ? upper - margin : x;
    }
    s->method = s->wanted;
    if (s->method != METHOD_NATIVE) PetscCall(DefineByProducts(s));
    double scale;
    PetscCall(ChooseScale(s, s->start, &scale));
    PetscCall(s->method == METHOD_NATIVE ? DefineByEntries(s, s->start) : OfferPreconditioner(s, s->start));
    PetscCall(Store(s->tao->solution, s->start));
    s->has_jacobian = PETSC_FALSE;
    PetscCall(WatchProgress(s));
    PetscCall(SolveWithDefaults(s, scale, s->start));
    s->has_solved = PETSC_TRUE;
    return Conclude(s);
}

static PetscErrorCode End(Solver *s) {
    Vec *vectors[] = {&s->trial, &s->trial_gradient, &s->point, s->work, s->work + 1, &s->rows[0].work, &s->rows[1].work};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) PetscCall(VecDestroy(vectors[k]));
    PetscCall(ResetBlock(&s->whole));
    PetscCall(ResetBlock(&s->design));
    PetscCall(ResetStateSolver(&s->state));
    return PetscFree6(s->lower, s->upper, s->shift, s->image, s->multipliers, s->start);
}

static PetscErrorCode Solve(Tao tao) {
    PetscErrorCode error = Run(tao->data);
    PetscCall(End(tao->data));
    return error;
}

static PetscErrorCode BoundMultipliers(Tao tao, Vec lower, Vec upper) {
    Solver *s = tao->data;
    PetscCheck(s->has_monitored, s->comm, PETSC_ERR_ORDER, "There is no iterate yet");
    PetscCall(VecCopy(s->bound_multipliers[0], lower));
    return VecCopy(s->bound_multipliers[1], upper);
}

static PetscErrorCode SetFromOptions(Tao tao, PetscOptionItems *items) { return ReadOptions(tao->data, items); }

static PetscErrorCode View(Tao tao, PetscViewer viewer) {
    static const char *const METHODS[] = {"", "the state solver", "the whole Newton matrix", "inexip's own solvers", "no preconditioner"};
    static const char *const COUNTS[] = {"krylov_iterations", "restoration_iterations", "hessian_modifications", "recoveries"};
    Solver *s = tao->data;
    PetscBool is_text;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
    if (!is_text || !s->has_solved) return 0;
    PetscCall(PetscViewerASCIIPrintf(viewer, "ending: %s\n", DescribeStatus(s->status)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "steps: %s, %s\n", METHODS[s->method], s->uses_hessian ? "with the Hessian" : "without the Hessian"));
    for (size_t k = 0; k < sizeof COUNTS / sizeof *COUNTS; k++) {
        double count;
        if (InexipGetStatistic(s->problem, COUNTS[k], &count)) PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %.0f\n", COUNTS[k], count));
    }
    PetscCall(PetscViewerASCIIPrintf(viewer, "reductions: %" PetscInt_FMT "\n", s->reductions));
    if (s->state.set_ups == 0) return 0;
    PetscCall(PetscViewerASCIIPrintf(viewer, "state_set_ups: %" PetscInt_FMT "\n", s->state.set_ups));
    PetscCall(PetscViewerASCIIPrintf(viewer, "state_solves: %" PetscInt_FMT "\n", s->state.solves));
    PetscCall(PetscViewerASCIIPrintf(viewer, "state_iterations: %" PetscInt_FMT "\n", s->state.iterations));
    PetscCall(KSPView(s->state.forward, viewer));
    return KSPView(s->design.ksp, viewer);
}

static PetscErrorCode Destroy(Tao tao) {
    Solver *s = tao->data;
    const char *composed[] = {"inexip_state_ksp", "inexip_adjoint_ksp", "inexip_equality_multipliers"};
    KSP *solvers[] = {&tao->ksp, &s->design.ksp, &s->state.forward, &s->state.adjoint};
    for (int k = 0; k < 3; k++) PetscCall(PetscObjectCompose((PetscObject)tao, composed[k], NULL));
    for (int k = 0; k < 4; k++) PetscCall(KSPDestroy(solvers[k]));
    for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&s->bound_multipliers[k]));
    FreeIpoptProblem(s->problem);
    tao->ops->computedual = NULL;
    return PetscFree(tao->data);
}

static PetscErrorCode Create(Tao tao) {
    Solver *s;
    PetscCall(PetscNew(&s));
    tao->data = s, s->tao = tao, s->comm = PetscObjectComm((PetscObject)tao);
    tao->ops->setup = SetUp, tao->ops->solve = Solve, tao->ops->setfromoptions = SetFromOptions;
    tao->ops->view = View, tao->ops->destroy = Destroy, tao->ops->computedual = BoundMultipliers;
    if (!tao->max_it_changed) tao->max_it = 3000;
    if (!tao->max_funcs_changed) tao->max_funcs = PETSC_MAX_INT;
    s->problem = InexipCreateEmptyProblem();
    PetscCheck(s->problem, PETSC_COMM_SELF, PETSC_ERR_MEM, "%s", InexipGetLastError());
    s->design.first_kind = INEQUALITIES;
    KSP *solvers[] = {&s->whole.ksp, &s->design.ksp, &s->state.forward, &s->state.adjoint};
    for (int k = 0; k < 4; k++) {
        PetscCall(KSPCreate(s->comm, solvers[k]));
        PetscCall(PetscObjectIncrementTabLevel((PetscObject)*solvers[k], (PetscObject)tao, 1));
        PetscCall(PetscObjectSetOptions((PetscObject)*solvers[k], ((PetscObject)tao)->options));
    }
    /* As with pdipm, TaoGetKSP gives the solver of the whole Newton matrix. */
    PetscCall(KSPDestroy(&tao->ksp));
    tao->ksp = s->whole.ksp;
    PetscCall(UseFactorization(tao->ksp, PCCHOLESKY));
    PetscCall(PetscObjectCompose((PetscObject)tao, "inexip_state_ksp", (PetscObject)s->state.forward));
    PetscCall(PetscObjectCompose((PetscObject)tao, "inexip_adjoint_ksp", (PetscObject)s->state.adjoint));
    return SetPrefixes(s);
}

/* PETSc calls this in a library of that name which -dll_append names. */
__attribute__((visibility("default"))) PetscErrorCode PetscDLLibraryRegister_inexip_tao(void) {
    PetscBool is_announced;
    /* This keeps -options_left from reporting the option below, where it came too late to be needed. */
    PetscCall(PetscOptionsHasName(NULL, NULL, "-dll_prepend", &is_announced));
    return TaoRegister("inexip", Create);
}

/* A program that only links the library calls nothing in it. Before PetscInitialize no type can be registered, but an
 * option can be set. */
__attribute__((constructor)) static void Announce(void) {
    static const char ANCHOR = 0;
    Dl_info library;
    if (PetscInitializeCalled) (void)PetscDLLibraryRegister_inexip_tao();
    else if (dladdr(&ANCHOR, &library)) (void)PetscOptionsSetValue(NULL, "-dll_prepend", library.dli_fname);
}
