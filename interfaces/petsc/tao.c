/* The TAO solver type "inexip". */
#define _GNU_SOURCE
#include <dlfcn.h>

#include "solver.h"

static PetscErrorCode Provide(Vec like, Vec *vector) { return like && !*vector ? VecDuplicate(like, vector) : 0; }

static PetscErrorCode SetUp(Tao tao) {
    Solver *s = tao->data;
    GivenRows equal, unequal;
    PetscCall(GetConstraints(tao, &equal, &unequal));
    PetscCall(TaoGetSolution(tao, &s->solution));
    PetscCall(Provide(s->solution, &tao->gradient));
    PetscCall(Provide(equal.values, &tao->DE));
    PetscCall(Provide(unequal.values, &tao->DI));
    /* petsc4py 3.18 has no TaoGetDualVariables. */
    return PetscObjectCompose((PetscObject)tao, "inexip_equality_multipliers", (PetscObject)tao->DE);
}

static PetscErrorCode DescribeRows(Solver *s, int kind, GivenRows given, Vec multipliers) {
    Rows *rows = &s->rows[kind];
    const char *name = kind == EQUALITIES ? "equality" : "inequality";
    PetscInt all = 0;
    *rows = (Rows){.first = s->m, .values = given.values, .multipliers = multipliers, .jacobian = given.jacobian,
                   .stand_in = given.stand_in ? given.stand_in : given.jacobian};
    PetscCheck(given.values || !given.function, s->comm, PETSC_ERR_ARG_WRONGSTATE, "The %s constraints have no vector", name);
    if (given.function) PetscCall(VecGetSize(given.values, &all));
    if (all == 0) return 0;
    PetscCheck(given.derivative && given.jacobian, s->comm, PETSC_ERR_ARG_WRONGSTATE, "The %s constraints have no Jacobian", name);
    PetscCall(VecGetLocalSize(given.values, &rows->count));
    rows->exist = PETSC_TRUE, s->m += rows->count;
    return VecDuplicate(given.values, &rows->work);
}

/* TAO's differences are those of the objective's gradient. With constraints, inexip differences the Lagrangian's. */
static PetscErrorCode DescribeHessian(Solver *s) {
    MatrixRoutine routine;
    PetscBool is_differenced;
    PetscCall(TaoGetHessian(s->tao, &s->hessian, &s->hessian_stand_in, &routine, NULL));
    PetscCall(TermDifferencesHessian(s->tao, &is_differenced));
    if (!s->hessian_stand_in) s->hessian_stand_in = s->hessian;
    if (routine == TaoDefaultComputeHessian || routine == TaoDefaultComputeHessianColor || routine == TaoDefaultComputeHessianMFFD)
        is_differenced = PETSC_TRUE;
    PetscBool is_wanted = HasValue(s, "hessian_approximation", "exact");
    s->differences_hessian = is_wanted && is_differenced && (s->rows[EQUALITIES].exist || s->rows[INEQUALITIES].exist);
    s->uses_hessian = is_wanted && routine && s->hessian && !s->differences_hessian;
    return 0;
}

static PetscErrorCode DescribeProblem(Solver *s) {
    GivenRows given[KINDS];
    Vec multipliers[KINDS];
    PetscErrorCode (*objective)(Tao, Vec, PetscReal *, void *);
    PetscCheck(!s->tao->ops->computeconstraints, s->comm, PETSC_ERR_SUP, "Give the constraints by TaoSetEqualityConstraintsRoutine()");
    PetscCall(SetUp(s->tao));
    PetscCall(VecGetLocalSize(s->solution, &s->n));
    PetscCall(VecLockGet(s->solution, &s->solution_locks));
    PetscCall(TaoGetGradient(s->tao, &s->gradient, NULL, NULL));
    PetscCall(TaoGetObjective(s->tao, &objective, NULL));
    s->has_objective_alone = objective != NULL;
    PetscCall(GetConstraints(s->tao, &given[EQUALITIES], &given[INEQUALITIES]));
    PetscCall(TaoGetDualVariables(s->tao, &multipliers[EQUALITIES], &multipliers[INEQUALITIES]));
    for (int kind = 0; kind < KINDS; kind++) PetscCall(DescribeRows(s, kind, given[kind], multipliers[kind]));
    return DescribeHessian(s);
}

static PetscErrorCode CheckLayout(Solver *s, Mat matrix, PetscInt rows, double *misfits) {
    PetscInt own_rows, own_columns;
    PetscCall(MatGetLocalSize(matrix, &own_rows, &own_columns));
    *misfits += (own_rows >= 0 && own_rows != rows) || (own_columns >= 0 && own_columns != s->n);
    return 0;
}

static PetscErrorCode ReadBounds(Solver *s, double *misfits) {
    Vec given[4] = {NULL};
    PetscInt first = s->n + s->rows[INEQUALITIES].first;
    PetscCall(TaoComputeVariableBounds(s->tao));
    PetscCall(TaoGetVariableBounds(s->tao, &given[0], &given[1]));
    if (s->rows[INEQUALITIES].exist) PetscCall(TaoGetInequalityBounds(s->tao, &given[2], &given[3]));
    PetscBool has_sides = given[2] || given[3];
    for (PetscInt k = 0; k < s->n + s->m; k++) {
        s->lower[k] = k < s->n || (k >= first && has_sides) ? -INFINITY : 0;
        s->upper[k] = k < s->n || k >= first ? INFINITY : 0;
    }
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
    s->m = s->reductions = s->applications = s->state.set_ups = s->state.solves = s->state.iterations = s->error = 0;
    s->has_trial_gradient = s->has_jacobian = s->has_hessian = s->has_failed = s->has_monitored = s->always_compares = PETSC_FALSE;
    PetscCall(TaoSetConvergedReason(s->tao, TAO_CONTINUE_ITERATING));
    PetscCall(SetPrefixes(s));
    PetscCall(DescribeProblem(s));
    double misfits = 0;
    for (const Rows *rows = s->rows; rows < s->rows + KINDS; rows++)
        if (rows->exist) PetscCall(CheckLayout(s, rows->jacobian, rows->count, &misfits));
    if (s->uses_hessian) PetscCall(CheckLayout(s, s->hessian, s->n, &misfits));
    Vec *vectors[] = {&s->trial, &s->trial_gradient, &s->point, s->work, s->work + 1, s->bound_multipliers, s->bound_multipliers + 1};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) PetscCall(Provide(s->solution, vectors[k]));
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
    PetscCall(Store(s->solution, s->start));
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
    PetscCall(Store(s->solution, s->start));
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

static PetscErrorCode SetFromOptions(Tao tao, OptionItems items) { return ReadOptions(tao->data, items); }

static PetscErrorCode View(Tao tao, PetscViewer viewer) {
    static const char *const METHODS[] = {"", "the state solver", "the whole Newton matrix", "inexip's own solvers", "no preconditioner"};
    static const char *const COUNTS[] = {"krylov_iterations", "restoration_iterations", "hessian_modifications", "recoveries"};
    Solver *s = tao->data;
    PetscBool is_text;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
    if (!is_text || !s->has_solved) return 0;
    PetscCall(PetscViewerASCIIPrintf(viewer, "ending: %s\n", DescribeStatus(s->status)));
    const char *curvature = s->uses_hessian ? "with the Hessian" : s->differences_hessian ? "with differences of the Lagrangian's gradient" : "without the Hessian";
    PetscCall(PetscViewerASCIIPrintf(viewer, "steps: %s, %s\n", METHODS[s->method], curvature));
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
    PetscCall(SetDefaultLimits(tao, 3000, PETSC_INT_MAX));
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
