/* Shows inexip's iterates to TAO's monitors and convergence test, and turns its status into a reason. */
#include "solver.h"

enum { GRADIENT, GAP, VIOLATION, MEASURES };

static double SumOfSquares(const double *values, PetscInt count) {
    double sum = 0;
    for (PetscInt k = 0; k < count; k++) sum += values[k] * values[k];
    return sum;
}

/* Copies the iterate into TAO's vectors, and forms this rank's terms of its measures. It does not communicate. */
static PetscErrorCode Show(Solver *s) {
    Index n = (Index)s->n, m = (Index)s->m;
    double *x, *low, *high, *values, *multipliers, *products, *sums = s->measures;
    PetscCall(PetscMalloc6(n, &x, n, &low, n, &high, m, &values, m, &multipliers, m, &products));
    if (GetIpoptCurrentIterate(s->problem, false, n, x, low, high, m, values, multipliers)) {
        PetscCall(Load(s->solution, x));
        PetscCall(Load(s->bound_multipliers[0], low));
        PetscCall(Load(s->bound_multipliers[1], high));
        PetscCall(ShowMultipliers(s, multipliers, 1));
        if (s->rows[EQUALITIES].exist) PetscCall(Load(s->rows[EQUALITIES].values, values));
        if (s->rows[INEQUALITIES].exist) PetscCall(Load(s->rows[INEQUALITIES].values, values + s->rows[INEQUALITIES].first));
        s->has_hessian = PETSC_FALSE;

        GetIpoptCurrentViolations(s->problem, false, n, low, high, NULL, NULL, x, m, values, products);
        sums[GRADIENT] = SumOfSquares(x, n);
        sums[VIOLATION] = SumOfSquares(low, n) + SumOfSquares(high, n) + SumOfSquares(values, m);
        GetIpoptCurrentViolations(s->problem, false, n, NULL, NULL, low, high, NULL, m, NULL, NULL);
        sums[GAP] = 0;
        for (Index j = 0; j < n; j++) sums[GAP] += fabs(low[j]) + fabs(high[j]);
        for (PetscInt i = s->rows[INEQUALITIES].first; i < m; i++) {
            double side = multipliers[i] > 0 ? s->upper[n + i] : s->lower[n + i];
            if (fabs(side) >= NO_BOUND) sums[GRADIENT] += PetscSqr(multipliers[i]); /* it has the wrong sign */
            else if (s->lower[n + i] < s->upper[n + i]) sums[GAP] += fabs(products[i]);
        }
    }
    return PetscFree6(x, low, high, values, multipliers, products);
}

static PetscErrorCode CompleteMeasures(Solver *s) {
    double sums[MEASURES];
    PetscCall(PetscArraycpy(sums, s->measures, MEASURES));
    PetscCall(Total(s, sums, MEASURES));
    s->tao->residual = hypot(sqrt(sums[GRADIENT]), sums[GAP]), s->tao->cnorm = sqrt(sums[VIOLATION]);
    return 0;
}

static PetscBool GoesOn(Tao tao) {
    TaoConvergedReason reason;
    return !TaoGetConvergedReason(tao, &reason) && reason == TAO_CONTINUE_ITERATING ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Judge(Solver *s, PetscInt iteration, double objective, double step) {
    Tao tao = s->tao;
    /* A resumed solve does not begin with iteration 0. */
    if (!s->has_monitored) tao->gnorm0 = tao->residual, tao->cnorm0 = tao->cnorm, step = 1;
    s->has_monitored = PETSC_TRUE;
    PetscCall(TaoLogConvergenceHistory(tao, objective, tao->residual, tao->cnorm, tao->ksp_tot_its));
    PetscCall(TaoMonitor(tao, iteration, objective, tao->residual, tao->cnorm, step));
    if (GoesOn(tao) && tao->ops->convergencetest) PetscCall(tao->ops->convergencetest(tao, tao->cnvP));
    tao->ksp_its = 0;
    return 0;
}

static Bool Intermediate(Index mode, Index iteration, Number objective, Number primal_error, Number dual_error, Number mu,
                         Number step_norm, Number regularization, Number dual_step, Number step, Index trials, UserDataPtr data) {
    Solver *s = data;
    Tao tao = s->tao;
    (void)mode, (void)primal_error, (void)dual_error, (void)mu, (void)step_norm, (void)regularization, (void)dual_step, (void)trials;
    s->has_new_iterate = PETSC_TRUE;
    Note(s, TaoSetIterationNumber(tao, iteration));
    Note(s, Show(s));
    Note(s, CompleteMeasures(s));
    if (s->has_failed) return false;
    Note(s, Judge(s, iteration, objective, step));
    if (tao->ops->update) {
        double stops = !GoesOn(tao);
        Note(s, Total(s, &stops, 1));
        if (!stops && !s->has_failed) Note(s, tao->ops->update(tao, iteration, tao->user_update));
    }
    return !s->error && GoesOn(tao);
}

/* Where TAO's test has ended the solve, the point that it has judged stays. */
static void Final(enum ApplicationReturnStatus status, UserDataPtr data) {
    Solver *s = data;
    if (status == User_Requested_Stop || !s->has_monitored) return;
    Note(s, Show(s));
    InexipGetStatistic(s->problem, "objective", &s->tao->fc);
}

PetscErrorCode WatchProgress(Solver *s) {
    SetIntermediateCallback(s->problem, Intermediate);
    InexipSetFinalCallback(s->problem, Final);
    /* A solve may end before it has an iterate. */
    s->tao->fc = s->measures[GRADIENT] = s->measures[GAP] = s->measures[VIOLATION] = NAN;
    return 0;
}

static const struct {
    int status;
    TaoConvergedReason reason;
    const char *text;
} ENDINGS[] = {
    {Solve_Succeeded, TAO_CONVERGED_USER, "inexip's own stopping test holds"},
    {Feasible_Point_Found, TAO_CONVERGED_USER, "the equations are solved"},
    {Solved_To_Acceptable_Level, TAO_DIVERGED_LS_FAILURE, "only inexip's acceptable tolerances hold"},
    {User_Requested_Stop, TAO_DIVERGED_USER, "TAO's convergence test or a monitor has ended the solve"},
    {Infeasible_Problem_Detected, TAO_DIVERGED_LS_FAILURE, "the problem is locally infeasible"},
    {Search_Direction_Becomes_Too_Small, TAO_DIVERGED_LS_FAILURE, "the steps have become too small"},
    {Restoration_Failed, TAO_DIVERGED_LS_FAILURE, "restoration has failed"},
    {Error_In_Step_Computation, TAO_DIVERGED_LS_FAILURE, "no step was found"},
    {Maximum_Iterations_Exceeded, TAO_DIVERGED_MAXITS, "the iteration limit is reached"},
    {Maximum_CpuTime_Exceeded, TAO_DIVERGED_MAXITS, "the limit on processor time is reached"},
    {Maximum_WallTime_Exceeded, TAO_DIVERGED_MAXITS, "the time limit is reached"},
    {Diverging_Iterates, TAO_DIVERGED_NAN, "the iterates diverge"},
    {Invalid_Number_Detected, TAO_DIVERGED_NAN, "a function or a derivative is not finite"},
    {NonIpopt_Exception_Thrown, TAO_DIVERGED_USER, "a routine has returned an error"},
};
enum { ENDING_COUNT = sizeof ENDINGS / sizeof *ENDINGS };

static int FindEnding(int status) {
    int k = 0;
    while (k < ENDING_COUNT && ENDINGS[k].status != status) k++;
    return k;
}

const char *DescribeStatus(int status) { return FindEnding(status) < ENDING_COUNT ? ENDINGS[FindEnding(status)].text : "an error"; }

/* Gives all ranks the same reason. A status without one is an error on all. */
PetscErrorCode Conclude(Solver *s) {
    Tao tao = s->tao;
    TaoConvergedReason reason;
    double krylov_iterations;
    if (InexipGetStatistic(s->problem, "krylov_iterations", &krylov_iterations)) tao->ksp_tot_its = (PetscInt)krylov_iterations;
    PetscCall(CompleteMeasures(s));
    /* A monitor may have given a reason on one rank alone. A divergence outranks a convergence. */
    PetscCall(TaoGetConvergedReason(tao, &reason));
    int most[3] = {-(int)reason, (int)reason, s->error == PETSC_ERR_PYTHON};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPI_INT, MPI_MAX, s->comm));
    if (s->has_failed) s->status = NonIpopt_Exception_Thrown;
    int ending = FindEnding(s->status);
    reason = ending < ENDING_COUNT ? ENDINGS[ending].reason : TAO_DIVERGED_USER;
    if (s->status == User_Requested_Stop && (most[0] > 0 || most[1] > 0)) reason = most[0] > 0 ? -most[0] : most[1];
    if (s->status == Solved_To_Acceptable_Level && IsSet(s, "acceptable_iter")) reason = TAO_CONVERGED_USER;
    PetscCall(TaoSetConvergedReason(tao, reason));
    PetscCheck(ending < ENDING_COUNT, PETSC_COMM_SELF, s->status == Insufficient_Memory ? PETSC_ERR_MEM : PETSC_ERR_LIB,
               "inexip ended with status %d: %s", s->status, s->message);
    /* Python must see its exception, and then the other ranks have to leave TaoSolve in the same way. */
    if (s->error == PETSC_ERR_PYTHON) return PETSC_ERR_PYTHON;
    PetscCheck(!most[2], PETSC_COMM_SELF, PETSC_ERR_USER, "A routine has raised an exception on another rank");
    return 0;
}
