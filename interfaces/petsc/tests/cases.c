/* Distributed control of -Laplace y + wind y_x + absorption y + y^3 = u on a square, given to TAO in many ways.
 *
 *     tao_cases CASE ...
 *
 * A case is a string of options. Each prints one line, with an optimality error that is formed here from what TAO returns.
 * Node i has its state at 2 i and its control at 2 i + 1. */
#include "../versions.h"

static const double ALPHA = 1e-3, LEAST = -8, MOST = 12;

typedef struct {
    PetscInt side, first, count, last_equation;
    PetscReal h2, wind, absorption, budget, offset;
    Mat equalities, inequality, hessian;
    /* On the last rank, the routine of this name goes wrong from one call on, for a number of calls. */
    char faulty[32];
    PetscInt calls, first_fault, faults;
    PetscBool is_last, gives_nan, has_budget, repeats;
} Case;

static PetscBool Flag(const char *name) {
    PetscBool flag = PETSC_FALSE;
    PetscOptionsGetBool(NULL, NULL, name, &flag, NULL);
    return flag;
}

static PetscBool IsFaulty(Case *c, const char *routine) {
    return c->is_last && strcmp(c->faulty, routine) == 0 && ++c->calls >= c->first_fault && c->calls - c->first_fault < c->faults;
}

static double Wanted(const Case *c, PetscInt node) {
    double x = (double)(node % c->side + 1) / (double)(c->side + 1), y = (double)(node / c->side + 1) / (double)(c->side + 1);
    return sin(2 * PETSC_PI * x) * sin(PETSC_PI * y) / 2 + y / 2;
}

static PetscErrorCode Assemble(Mat matrix) {
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode Gradient(Tao tao, Vec point, Vec gradient, void *data) {
    Case *c = data;
    const PetscScalar *x;
    PetscScalar *g;
    (void)tao;
    PetscCall(VecGetArrayRead(point, &x));
    PetscCall(VecGetArray(gradient, &g));
    for (PetscInt i = 0; i < c->count; i++) g[2 * i] = c->h2 * (x[2 * i] - Wanted(c, c->first + i)), g[2 * i + 1] = c->h2 * ALPHA * x[2 * i + 1];
    PetscCall(VecRestoreArray(gradient, &g));
    PetscCall(VecRestoreArrayRead(point, &x));
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    return IsFaulty(c, "gradient");
}

static PetscErrorCode Objective(Tao tao, Vec point, PetscReal *value, void *data) {
    Case *c = data;
    const PetscScalar *x;
    (void)tao;
    *value = 0;
    PetscCall(VecGetArrayRead(point, &x));
    for (PetscInt i = 0; i < c->count; i++) *value += c->h2 * (PetscSqr(x[2 * i] - Wanted(c, c->first + i)) + ALPHA * PetscSqr(x[2 * i + 1])) / 2;
    PetscCall(VecRestoreArrayRead(point, &x));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
    PetscBool is_faulty = IsFaulty(c, "objective");
    if (is_faulty) *value = NAN;
    return is_faulty && !c->gives_nan;
}

/* The Jacobian, if `power` is 3; if it is 1, the matrix whose product with the point gives the equations. */
static PetscErrorCode FillEqualities(Case *c, Vec point, double power) {
    const PetscScalar *x;
    PetscInt side = c->side, nodes = side * side;
    double wind = c->wind * sqrt(c->h2);
    PetscCall(VecGetArrayRead(point, &x));
    for (PetscInt row = c->first; row < c->last_equation; row++) {
        PetscInt i = PetscMin(row, nodes - 1), own = i - c->first;
        PetscInt columns[] = {2 * i, 2 * i + 1, i % side ? 2 * i - 2 : -1, (i + 1) % side ? 2 * i + 2 : -1, 2 * (i - side), i + side < nodes ? 2 * (i + side) : -1};
        PetscScalar values[] = {4 + wind + c->h2 * (c->absorption + power * PetscSqr(x[2 * own])), -c->h2, -1 - wind, -1, -1, -1};
        PetscCall(MatSetValues(c->equalities, 1, &row, 6, columns, values, INSERT_VALUES));
    }
    PetscCall(VecRestoreArrayRead(point, &x));
    return Assemble(c->equalities);
}

static PetscErrorCode Equalities(Tao tao, Vec point, Vec values, void *data) {
    Case *c = data;
    Case other = *c;
    (void)tao;
    PetscCall(MatDuplicate(c->equalities, MAT_DO_NOT_COPY_VALUES, &other.equalities));
    PetscCall(FillEqualities(&other, point, 1));
    PetscCall(MatMult(other.equalities, point, values));
    PetscCall(MatDestroy(&other.equalities));
    return IsFaulty(c, "equalities");
}

static PetscErrorCode EqualityJacobian(Tao tao, Vec point, Mat matrix, Mat stand_in, void *data) {
    (void)tao, (void)matrix, (void)stand_in;
    PetscCall(FillEqualities(data, point, 3));
    return IsFaulty(data, "jacobian");
}

/* The integral of u^2 is within the budget. Rank 0 has that row. */
static PetscErrorCode Inequality(Tao tao, Vec point, Vec values, void *data) {
    const Case *c = data;
    PetscReal norm;
    (void)tao;
    PetscCall(VecStrideNorm(point, 1, NORM_2, &norm));
    return VecSet(values, c->offset + c->budget - c->h2 * norm * norm);
}

static PetscErrorCode InequalityJacobian(Tao tao, Vec point, Mat matrix, Mat stand_in, void *data) {
    const Case *c = data;
    const PetscScalar *x;
    (void)tao, (void)matrix, (void)stand_in;
    PetscCall(VecGetArrayRead(point, &x));
    for (PetscInt i = 0; i < c->count; i++) PetscCall(MatSetValue(c->inequality, 0, 2 * (c->first + i) + 1, -2 * c->h2 * x[2 * i + 1], INSERT_VALUES));
    PetscCall(VecRestoreArrayRead(point, &x));
    return Assemble(c->inequality);
}

static PetscErrorCode Hessian(Tao tao, Vec point, Mat matrix, Mat stand_in, void *data) {
    Case *c = data;
    Vec equal, unequal;
    const PetscScalar *x, *multipliers;
    PetscScalar price = 0;
    (void)matrix, (void)stand_in;
    PetscCall(TaoGetDualVariables(tao, &equal, &unequal));
    if (c->has_budget) PetscCall(VecSum(unequal, &price));
    PetscCall(VecGetArrayRead(point, &x));
    PetscCall(VecGetArrayRead(equal, &multipliers));
    for (PetscInt i = 0, j = 2 * c->first; i < c->count; i++, j += 2) {
        double multiplier = multipliers[i] + (c->repeats && i == c->count - 1 ? multipliers[i + 1] : 0);
        PetscCall(MatSetValue(c->hessian, j, j, c->h2 * (1 + 6 * x[2 * i] * multiplier), INSERT_VALUES));
        PetscCall(MatSetValue(c->hessian, j + 1, j + 1, c->h2 * (ALPHA + 2 * price), INSERT_VALUES));
    }
    PetscCall(VecRestoreArrayRead(equal, &multipliers));
    PetscCall(VecRestoreArrayRead(point, &x));
    PetscCall(Assemble(c->hessian));
    return IsFaulty(c, "hessian");
}

static PetscErrorCode Monitor(Tao tao, void *data) {
    if (IsFaulty(data, "stop")) PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
    return IsFaulty(data, "monitor");
}

static PetscErrorCode Update(Tao tao, PetscInt iteration, void *data) {
    (void)tao, (void)iteration;
    return IsFaulty(data, "update");
}

static Case *running;

static PetscErrorCode Times(Mat shell, Vec vector, Vec product) {
    Mat hidden;
    PetscCall(MatShellGetContext(shell, &hidden));
    PetscCall(MatMult(hidden, vector, product));
    return IsFaulty(running, hidden == running->hessian ? "product" : "jacobian_product");
}

static PetscErrorCode TransposeTimes(Mat shell, Vec vector, Vec product) {
    Mat hidden;
    PetscCall(MatShellGetContext(shell, &hidden));
    PetscCall(MatMultTranspose(hidden, vector, product));
    return IsFaulty(running, "transpose");
}

/* Makes the matrix that the routines fill, and the one that TAO gets. */
static PetscErrorCode NewMatrix(PetscInt rows, PetscInt columns, PetscInt width, PetscInt all_columns, Mat *hidden, Mat *given) {
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, all_columns, PetscMin(width, columns), NULL,
                           PetscMin(width, all_columns - columns), NULL, hidden));
    if (!Flag("-shells")) return PetscObjectReference((PetscObject)(*given = *hidden));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, all_columns, *hidden, given));
    PetscCall(MatShellSetOperation(*given, MATOP_MULT, (MatOperationFunction)Times));
    return MatShellSetOperation(*given, MATOP_MULT_TRANSPOSE, (MatOperationFunction)TransposeTimes);
}

/* The largest violation of the first-order conditions. */
static PetscErrorCode Verify(Tao tao, Case *c, Vec x, Vec lower, Vec upper, PetscReal *error) {
    Vec equal, unequal, *work, values;
    PetscReal norm;
    PetscCall(VecDuplicateVecs(x, 4, &work));
    Vec gradient = work[0], low = work[1], high = work[2], term = work[3];
    PetscCall(TaoGetDualVariables(tao, &equal, &unequal));
    PetscCall(TaoComputeDualVariables(tao, low, high));
    PetscCall(Gradient(tao, x, gradient, c));
    PetscCall(VecAXPBYPCZ(gradient, -1, 1, 1, low, high));
    PetscCall(FillEqualities(c, x, 3));
    PetscCall(MatMultTransposeAdd(c->equalities, equal, gradient, gradient));
    PetscCall(VecDuplicate(equal, &values));
    PetscCall(Equalities(tao, x, values, c));
    PetscCall(VecNorm(values, NORM_2, error));
    PetscCall(VecDestroy(&values));
    if (c->has_budget) {
        PetscReal price, slack;
        PetscCall(InequalityJacobian(tao, x, NULL, NULL, c));
        PetscCall(MatMultTranspose(c->inequality, unequal, term));
        PetscCall(VecAXPY(gradient, -1, term));
        PetscCall(VecSum(unequal, &price));
        PetscCall(VecStrideNorm(x, 1, NORM_2, &norm));
        slack = c->budget - c->h2 * norm * norm;
        *error = PetscMax(PetscMax(*error, fabs(price * slack)), -PetscMin(price, slack));
    }
    PetscCall(VecNorm(gradient, NORM_2, &norm));
    *error = PetscMax(*error, norm);
    for (int k = 0; k < 2; k++) {
        PetscCall(k ? VecWAXPY(term, -1, x, upper) : VecWAXPY(term, -1, lower, x));
        PetscCall(VecPointwiseMin(gradient, term, k ? high : low));
        PetscCall(VecMin(gradient, NULL, &norm));
        *error = PetscMax(*error, -norm);
        PetscCall(VecDot(term, k ? high : low, &norm));
        *error = PetscMax(*error, norm);
    }
    return VecDestroyVecs(4, &work);
}

static PetscErrorCode Describe(Case *c) {
    PetscMPIInt rank, ranks;
    *c = (Case){.side = 12, .faults = PETSC_INT_MAX, .gives_nan = Flag("-not_finite")};
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-side", &c->side, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-wind", &c->wind, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-absorption", &c->absorption, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-budget", &c->budget, &c->has_budget));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-offset", &c->offset, NULL));
    PetscCall(PetscOptionsGetString(NULL, NULL, "-faulty", c->faulty, sizeof c->faulty, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-first_fault", &c->first_fault, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-faults", &c->faults, NULL));
    PetscInt nodes = c->side * c->side, busy = ranks - Flag("-idle");
    c->is_last = rank == ranks - 1, c->repeats = Flag("-repeat") && c->is_last, c->h2 = 1 / PetscSqr((double)c->side + 1);
    c->first = nodes * PetscMin(rank, busy) / busy, c->count = nodes * PetscMin(rank + 1, busy) / busy - c->first;
    c->last_equation = c->first + c->count + c->repeats;
    return 0;
}

static PetscErrorCode NameStates(Tao tao, const Case *c) {
    IS states;
    PetscInt nodes = c->side * c->side, step = 2;
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-state_stride", &step, NULL));
    if (Flag("-name_states")) PetscCall(ISCreateStride(PETSC_COMM_WORLD, c->count, 2 * c->first, step, &states));
    else if (Flag("-last_rank_names_states")) PetscCall(ISCreateStride(PETSC_COMM_WORLD, c->is_last ? nodes : 0, 0, 2, &states));
    else return 0;
    PetscCall(TaoSetStateDesignIS(tao, states, NULL));
    if (Flag("-own_multigrid")) {
        KSP ksp;
        PC pc;
        MatNullSpace constants;
        PetscCall(PetscObjectQuery((PetscObject)tao, "inexip_state_ksp", (PetscObject *)&ksp));
        PetscCall(KSPGetPC(ksp, &pc));
        PetscCall(PCSetType(pc, PCGAMG));
        PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
        PetscCall(PetscObjectCompose((PetscObject)states, "nearnullspace", (PetscObject)constants));
        PetscCall(MatNullSpaceDestroy(&constants));
    }
    return ISDestroy(&states);
}

static PetscErrorCode Run(void) {
    Case c;
    Tao tao;
    Vec x, lower, upper, equal, unequal, side;
    Mat given[3];
    PetscCall(Describe(running = &c));
    PetscInt n = 2 * c.count, all = 2 * c.side * c.side;
    PetscCall(NewMatrix(c.last_equation - c.first, n, 6, all, &c.equalities, &given[0]));
    PetscCall(NewMatrix(c.first == 0, n, all, all, &c.inequality, &given[1]));
    PetscCall(NewMatrix(n, n, 1, all, &c.hessian, &given[2]));
    PetscCall(MatCreateVecs(c.equalities, &x, &equal));
    PetscCall(MatCreateVecs(c.inequality, NULL, &unequal));
    PetscCall(VecSetBlockSize(x, 2));
    PetscCall(VecDuplicate(x, &lower));
    PetscCall(VecDuplicate(x, &upper));
    PetscCall(VecSet(x, 0.5));
    PetscCall(VecSet(lower, -1e20));
    PetscCall(VecSet(upper, 1e20));
    PetscCall(VecStrideSet(lower, 1, Flag("-crossed") && c.is_last ? MOST + 1 : LEAST));
    PetscCall(VecStrideSet(upper, 1, MOST));
    PetscCall(FillEqualities(&c, x, 3));

    PetscBool has_stand_ins = Flag("-stand_ins");
    PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
    PetscCall(TaoSetType(tao, "inexip"));
    PetscCall(TaoSetSolution(tao, x));
    PetscCall(TaoSetVariableBounds(tao, lower, upper));
    PetscCall(TaoSetObjective(tao, Objective, &c));
    PetscCall(TaoSetGradient(tao, NULL, Gradient, &c));
    PetscCall(TaoSetEqualityConstraintsRoutine(tao, equal, Equalities, &c));
    PetscCall(TaoSetJacobianEqualityRoutine(tao, given[0], has_stand_ins ? c.equalities : given[0], EqualityJacobian, &c));
    if (c.has_budget) PetscCall(TaoSetInequalityConstraintsRoutine(tao, unequal, Inequality, &c));
    if (c.has_budget) PetscCall(TaoSetJacobianInequalityRoutine(tao, given[1], has_stand_ins ? c.inequality : given[1], InequalityJacobian, &c));
    if (!Flag("-no_hessian")) PetscCall(TaoSetHessian(tao, given[2], has_stand_ins ? c.hessian : given[2], Hessian, &c));
    PetscCall(TaoMonitorSet(tao, Monitor, &c, NULL));
    PetscCall(TaoSetUpdate(tao, Update, &c));
    PetscCall(NameStates(tao, &c));
    PetscCall(VecDuplicate(unequal, &side));
    PetscCall(VecSet(side, c.offset));
    if (c.offset) PetscCall(TaoSetInequalityBounds(tao, side, NULL));
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    PetscErrorCode code = TaoSetFromOptions(tao);
    for (int solves = 1 + Flag("-twice"); solves > 0 && !code; solves--) {
        PetscCall(VecSet(x, 0.5));
        code = TaoSolve(tao);
    }
    PetscCall(PetscPopErrorHandler());

    PetscInt iterations, krylov_iterations;
    PetscReal objective, residual, error = -1;
    TaoConvergedReason reason;
    PetscCall(TaoGetSolutionStatus(tao, &iterations, &objective, &residual, NULL, NULL, &reason));
    PetscCall(TaoGetLinearSolveIterations(tao, &krylov_iterations));
    int most[4] = {reason, -reason, code, -code};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 4, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
    c.faulty[0] = 0;
    if (most[1] < 0) PetscCall(Verify(tao, &c, x, lower, upper, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "reason %d  alike %d  code %d  objective %.17g  residual %g  error %g  iterations %d  inner_iterations %d\n--\n",
                          (int)reason, most[0] == -most[1] && most[2] == -most[3], code, objective, residual, error, (int)iterations,
                          (int)krylov_iterations));
    PetscCall(VecSet(x, 0)); /* It fails if the solution is still locked. */
    PetscCall(TaoDestroy(&tao));
    Vec vectors[] = {x, lower, upper, equal, unequal, side};
    Mat matrices[] = {given[0], given[1], given[2], c.equalities, c.inequality, c.hessian};
    for (int k = 0; k < 6; k++) PetscCall(VecDestroy(&vectors[k]));
    for (int k = 0; k < 6; k++) PetscCall(MatDestroy(&matrices[k]));
    return 0;
}

int main(int argc, char **argv) {
    PetscCall(PetscInitializeNoArguments());
    for (int k = 1; k < argc; k++) {
        PetscOptions options;
        PetscCall(PetscOptionsCreate(&options));
        PetscCall(PetscOptionsInsertString(options, argv[k]));
        PetscCall(PetscOptionsPush(options));
        PetscCall(Run());
        PetscCall(PetscOptionsPop());
        PetscCall(PetscOptionsDestroy(&options));
    }
    return PetscFinalize();
}
