/* TAO's routines as inexip's callbacks.
 *
 * The routines and the products are collective. So no rank may skip one on its own, neither after an error of its own
 * nor because its part of a point has not changed. */
#include "solver.h"

/* TAO's Hessian always has the objective in it. This weight stands for none, and a power of two rounds nothing. */
static const double NO_WEIGHT = 0x1p-70;

/* PETSc locks a routine's input, and leaves it locked after an error. This rank would then miss collective calls. */
static void ReleaseLocks(Solver *s) {
    Vec inputs[] = {s->trial, s->point, s->work[0], s->rows[EQUALITIES].work, s->rows[INEQUALITIES].work};
    for (size_t k = 0; k < sizeof inputs / sizeof *inputs; k++) (void)Unlock(inputs[k], 0);
    (void)Unlock(s->solution, s->solution_locks);
}

/* Keeps this rank's first error, which ends the solve on all ranks. Returns whether there is none. */
PetscBool Note(Solver *s, PetscErrorCode error) {
    if (error) ReleaseLocks(s);
    if (error && !s->error) {
        s->error = error;
        InexipAbortSolve(s->problem, "A routine of the problem, or PETSc, returned an error.");
    }
    return s->error ? PETSC_FALSE : PETSC_TRUE;
}

/* Sums up to seven values over the ranks, and tells all ranks of an error on one. */
PetscErrorCode Total(Solver *s, double *values, int count) {
    double sums[8] = {s->error != 0};
    PetscCall(PetscArraycpy(sums + 1, values, count));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, count + 1, MPI_DOUBLE, MPI_SUM, s->comm));
    s->reductions++;
    s->has_failed = sums[0] > 0 ? PETSC_TRUE : PETSC_FALSE;
    return PetscArraycpy(values, sums + 1, count);
}

/* Whether a routine has worked on all ranks. */
static PetscBool Agree(Solver *s, PetscErrorCode error) {
    Note(s, error);
    Note(s, Total(s, NULL, 0));
    return s->has_failed ? PETSC_FALSE : PETSC_TRUE;
}

static PetscErrorCode Differs(Vec vector, const double *values, double *differs) {
    const PetscScalar *entries;
    PetscInt count;
    PetscCall(VecGetLocalSize(vector, &count));
    PetscCall(VecGetArrayRead(vector, &entries));
    *differs = count > 0 && memcmp(entries, values, count * sizeof(double)) != 0;
    return VecRestoreArrayRead(vector, &entries);
}

static Bool Objective(Index n, Number *x, Bool new_x, Number *value, UserDataPtr data) {
    Solver *s = data;
    PetscMPIInt rank;
    (void)n, (void)new_x;
    if (s->has_failed) return false;
    Note(s, Load(s->trial, x));
    s->has_trial_gradient = s->has_objective_alone ? PETSC_FALSE : PETSC_TRUE;
    Note(s, s->has_trial_gradient ? TaoComputeObjectiveAndGradient(s->tao, s->trial, value, s->trial_gradient)
                                  : TaoComputeObjective(s->tao, s->trial, value));
    /* Each rank has the whole value, and inexip adds them up. */
    MPI_Comm_rank(s->comm, &rank);
    if (rank > 0 && isfinite(*value)) *value = 0;
    return !s->error;
}

/* Evaluates the Jacobians at `x`. The ranks have yet to agree that the last has worked. */
static void EvaluateJacobians(Solver *s, const double *x) {
    const Rows *equal = &s->rows[EQUALITIES], *unequal = &s->rows[INEQUALITIES];
    s->has_jacobian = PETSC_TRUE, s->has_hessian = PETSC_FALSE;
    Note(s, Load(s->point, x));
    if (equal->exist) Note(s, TaoComputeJacobianEquality(s->tao, s->point, equal->jacobian, equal->stand_in));
    if (unequal->exist && (!equal->exist || Agree(s, 0)))
        Note(s, TaoComputeJacobianInequality(s->tao, s->point, unequal->jacobian, unequal->stand_in));
}

/* The Jacobians are always needed next, and taking them here saves an exchange. */
static Bool Gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr data) {
    Solver *s = data;
    double is_elsewhere = 1;
    (void)n, (void)new_x;
    if (s->has_failed) return false;
    if (s->has_trial_gradient) Note(s, Differs(s->trial, x, &is_elsewhere));
    EvaluateJacobians(s, x);
    Note(s, Total(s, &is_elsewhere, 1));
    if (s->has_failed) return false;
    Note(s, is_elsewhere ? TaoComputeGradient(s->tao, s->point, s->gradient) : VecCopy(s->trial_gradient, s->gradient));
    return Note(s, Store(s->gradient, values));
}

static Bool Constraints(Index n, Number *x, Bool new_x, Index m, Number *values, UserDataPtr data) {
    Solver *s = data;
    Tao tao = s->tao;
    (void)n, (void)new_x, (void)m;
    if (s->has_failed) return false;
    s->has_trial_gradient = PETSC_FALSE;
    Note(s, Load(s->trial, x));
    if (s->rows[EQUALITIES].exist) {
        Note(s, TaoComputeEqualityConstraints(tao, s->trial, s->rows[EQUALITIES].values));
        Note(s, Store(s->rows[EQUALITIES].values, values));
        if (s->rows[INEQUALITIES].exist && !Agree(s, 0)) return false;
    }
    if (s->rows[INEQUALITIES].exist) {
        Note(s, TaoComputeInequalityConstraints(tao, s->trial, s->rows[INEQUALITIES].values));
        Note(s, Store(s->rows[INEQUALITIES].values, values + s->rows[INEQUALITIES].first));
    }
    return !s->error;
}

/* Sets what TaoGetDualVariables returns. TAO's Lagrangian is f + DE'g - DI'h. */
PetscErrorCode ShowMultipliers(Solver *s, const double *multipliers, double objective_factor) {
    for (int kind = 0; kind < KINDS; kind++) {
        if (!s->rows[kind].exist) continue;
        Vec shown = s->rows[kind].multipliers;
        PetscCall(Load(shown, multipliers + s->rows[kind].first));
        PetscCall(VecScale(shown, (kind == EQUALITIES ? 1 : -1) / objective_factor));
    }
    return 0;
}

/* What the caller's Hessian is multiplied by. */
double HessianWeight(const Solver *s) { return s->objective_factor != 0 ? s->objective_factor : NO_WEIGHT; }

/* Brings the Jacobians up to date, and the Hessian if there are `multipliers`. Returns whether all ranks may use them.
 *
 * A point changes only with a new gradient, and the multipliers only with a new iterate or a set-up. So the ranks need
 * not ask each other before every product, unless it `compares`. */
PetscBool Follow(Solver *s, const double *x, double objective_factor, const double *multipliers, PetscBool compares) {
    Tao tao = s->tao;
    double differs[2] = {0, 0};
    if (s->has_failed) return PETSC_FALSE;
    if (s->has_jacobian) Note(s, Differs(s->point, x, &differs[0]));
    if (multipliers && s->has_hessian)
        differs[1] = objective_factor != s->objective_factor || (s->m > 0 && memcmp(multipliers, s->multipliers, s->m * sizeof(double)));
    if ((compares || s->always_compares) && s->has_jacobian) {
        if (!Note(s, Total(s, differs, 2)) || s->has_failed) return PETSC_FALSE;
        if (differs[0]) s->has_jacobian = PETSC_FALSE;
        if (differs[1]) s->has_hessian = PETSC_FALSE;
    } else if (differs[0] || differs[1]) {
        Note(s, PetscError(PETSC_COMM_SELF, __LINE__, __func__, __FILE__, PETSC_ERR_SUP, PETSC_ERROR_INITIAL,
                           "A product was asked for at an unannounced point. Give options as -tao_inexip_*, not in a file."));
    }
    if (!s->has_jacobian) {
        EvaluateJacobians(s, x);
        if (!Agree(s, 0)) return PETSC_FALSE;
    }
    if (multipliers && !s->has_hessian) {
        s->objective_factor = objective_factor;
        Note(s, PetscArraycpy(s->multipliers, multipliers, s->m));
        Note(s, ShowMultipliers(s, multipliers, HessianWeight(s)));
        if (!Agree(s, TaoComputeHessian(tao, s->point, s->hessian, s->hessian_stand_in))) return PETSC_FALSE;
        s->has_hessian = PETSC_TRUE;
    }
    return PETSC_TRUE;
}

/* These three go on after an error in a shell's product, and leave it to Note. The first has only the first `kinds` of rows. */
PetscErrorCode JacobianTimes(Solver *s, int kinds, const double *vector, double *product) {
    PetscCall(Load(s->work[0], vector));
    for (const Rows *rows = s->rows; rows < s->rows + kinds; rows++) {
        if (!rows->exist) continue;
        Note(s, MatMult(rows->jacobian, s->work[0], rows->work));
        PetscCall(Store(rows->work, product + rows->first));
    }
    return 0;
}

static PetscErrorCode TransposeTimes(Solver *s, const double *vector, double *product) {
    int terms = 0;
    for (const Rows *rows = s->rows; rows < s->rows + KINDS; rows++) {
        if (!rows->exist) continue;
        PetscCall(Load(rows->work, vector + rows->first));
        Note(s, MatMultTranspose(rows->jacobian, rows->work, s->work[terms++]));
    }
    if (terms == 2) PetscCall(VecAXPY(s->work[0], 1, s->work[1]));
    return Store(s->work[0], product);
}

PetscErrorCode HessianTimes(Solver *s, const double *vector, double *product) {
    if (!s->uses_hessian) return PetscArrayzero(product, s->n);
    PetscCall(Load(s->work[0], vector));
    Note(s, MatMult(s->hessian, s->work[0], s->work[1]));
    PetscCall(VecScale(s->work[1], HessianWeight(s)));
    return Store(s->work[1], product);
}

static Bool JacobianProduct(Index n, const Number *x, Bool new_x, Index m, const Number *vector, Number *product, UserDataPtr data) {
    (void)n, (void)new_x, (void)m;
    return Follow(data, x, 0, NULL, PETSC_FALSE) && Note(data, JacobianTimes(data, KINDS, vector, product));
}

static Bool TransposeProduct(Index n, const Number *x, Bool new_x, Index m, const Number *vector, Number *product, UserDataPtr data) {
    (void)n, (void)new_x, (void)m;
    return Follow(data, x, 0, NULL, PETSC_FALSE) && Note(data, TransposeTimes(data, vector, product));
}

static Bool HessianProduct(Index n, const Number *x, Bool new_x, Number objective_factor, Index m, const Number *multipliers,
                           Bool new_multipliers, const Number *vector, Number *product, UserDataPtr data) {
    (void)n, (void)new_x, (void)m, (void)new_multipliers;
    return Follow(data, x, objective_factor, multipliers, PETSC_FALSE) && Note(data, HessianTimes(data, vector, product));
}

/* The largest entry of the objective's gradient at `x`, or of its Hessian times a vector of signs. Zero after a failure. */
PetscErrorCode MeasureObjective(Solver *s, double *x, double *size) {
    PetscReal slope, curvature = 0;
    *size = 0;
    Gradient((Index)s->n, x, true, s->image, s);
    if (!Agree(s, 0)) return 0;
    PetscCall(VecNorm(s->gradient, NORM_INFINITY, &slope));
    if (s->uses_hessian) {
        PetscCall(PetscArrayzero(s->image, s->m));
        if (!Follow(s, x, 1, s->image, PETSC_FALSE)) return 0;
        PetscCall(FillWithSigns(s->work[0], 0));
        Note(s, MatMult(s->hessian, s->work[0], s->work[1]));
        PetscCall(VecNorm(s->work[1], NORM_INFINITY, &curvature));
    }
    if (isfinite(slope + curvature)) *size = PetscMax(slope, curvature);
    return 0;
}

PetscErrorCode DefineProblem(Solver *s, Index jacobian_entries, Index hessian_entries, Eval_Jac_G_CB jacobian, Eval_H_CB hessian) {
    /* If this is refused, so is the solve, and on all ranks. */
    InexipSetProblem(s->problem, (Index)s->n, s->lower, s->upper, (Index)s->m, s->lower + s->n, s->upper + s->n, jacobian_entries,
                     hessian_entries, 0, Objective, Constraints, Gradient, jacobian, hessian);
    InexipSetJacobianProducts(s->problem, NULL, NULL);
    InexipSetHessianProduct(s->problem, NULL);
    InexipSetPreconditioner(s->problem, NULL, NULL);
    InexipSetDistribution(s->problem, 0, 1, 0, NULL, NULL);
    return 0;
}

static Bool AllReduce(Number *values, Index count, Index is_maximum, UserDataPtr data) {
    Solver *s = data;
    s->reductions++;
    return MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, is_maximum ? MPI_MAX : MPI_SUM, s->comm) == MPI_SUCCESS;
}

PetscErrorCode DefineByProducts(Solver *s) {
    PetscMPIInt rank, ranks;
    PetscCallMPI(MPI_Comm_rank(s->comm, &rank));
    PetscCallMPI(MPI_Comm_size(s->comm, &ranks));
    PetscCall(DefineProblem(s, 0, 0, NULL, NULL));
    InexipSetDistribution(s->problem, rank, ranks, 0, AllReduce, s);
    if (s->rows[EQUALITIES].exist || s->rows[INEQUALITIES].exist) InexipSetJacobianProducts(s->problem, JacobianProduct, TransposeProduct);
    if (s->uses_hessian) InexipSetHessianProduct(s->problem, HessianProduct);
    return 0;
}
