/* Boundary control of Poisson's equation on a DMDA. It is an ordinary TAO program, and names no solver.
 *
 *     minimize    half the integral of (y - wanted)^2, plus ALPHA / 2 times that of y^2 over the boundary
 *     subject to  -Laplace y = 20 in the unit cube,  2.5 <= y <= 3.5 on its boundary.
 *
 * The variables are y at all SIZE^3 nodes. Those on the boundary are the controls. Each inner node is a state, and has an
 * equation on its own rank.
 *
 *     mpirun -n 2 tao_boundary -tao_type inexip -size 40 -tao_monitor [-state_max 3.2] [-name_states]
 */
#include <petscdmda.h>
#include <petsctao.h>
#include <sys/resource.h>

static const double ALPHA = 1e-2, SOURCE = 20, LEAST = 2.5, MOST = 3.5;

typedef struct {
    double h;
    Vec wanted, weights;
    Mat stencil;
} Control;

static PetscErrorCode ObjectiveAndGradient(Tao tao, Vec y, PetscReal *value, Vec gradient, void *data) {
    const Control *control = data;
    const PetscScalar *ys, *wanted, *weights;
    PetscScalar *slopes;
    PetscInt n;
    *value = 0;
    PetscCall(VecGetLocalSize(y, &n));
    PetscCall(VecGetArrayRead(y, &ys));
    PetscCall(VecGetArrayRead(control->wanted, &wanted));
    PetscCall(VecGetArrayRead(control->weights, &weights));
    PetscCall(VecGetArrayWrite(gradient, &slopes));
    for (PetscInt j = 0; j < n; j++) {
        slopes[j] = weights[j] * (ys[j] - wanted[j]);
        *value += slopes[j] * (ys[j] - wanted[j]) / 2;
    }
    PetscCall(VecRestoreArrayWrite(gradient, &slopes));
    PetscCall(VecRestoreArrayRead(control->weights, &weights));
    PetscCall(VecRestoreArrayRead(control->wanted, &wanted));
    PetscCall(VecRestoreArrayRead(y, &ys));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)tao)));
    return 0;
}

static PetscErrorCode Equations(Tao tao, Vec y, Vec residuals, void *data) {
    const Control *control = data;
    (void)tao;
    PetscCall(MatMult(control->stencil, y, residuals));
    return VecShift(residuals, -SOURCE * pow(control->h, 3));
}

/* The equations are linear and the objective is quadratic, so both matrices are filled once. */
static PetscErrorCode Unchanged(Tao tao, Vec y, Mat matrix, Mat stand_in, void *data) {
    (void)tao, (void)y, (void)matrix, (void)stand_in, (void)data;
    return 0;
}

static PetscInt InnerCount(PetscInt first, PetscInt count, PetscInt size) {
    return PetscMax(0, PetscMin(first + count, size - 1) - PetscMax(first, 1));
}

/* Fills the vectors and the stencil, which is scaled as finite elements would scale it. */
static PetscErrorCode Discretize(DM grid, double state_max, Control *control, Vec lower, Vec upper, IS *states) {
    DMDALocalInfo own;
    ISLocalToGlobalMapping numbering;
    PetscInt row, *inner, count = 0;
    PetscCall(DMDAGetLocalInfo(grid, &own));
    PetscCall(DMGetLocalToGlobalMapping(grid, &numbering));
    PetscInt size = own.mx, rows = InnerCount(own.xs, own.xm, size) * InnerCount(own.ys, own.ym, size) * InnerCount(own.zs, own.zm, size);
    double h = control->h = 1.0 / (double)(size - 1);
    const PetscScalar entries[7] = {6 * h, -h, -h, -h, -h, -h, -h};
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, own.xm * own.ym * own.zm, PETSC_DETERMINE, PETSC_DETERMINE, 7, NULL, 6, NULL, &control->stencil));
    PetscCall(MatGetOwnershipRange(control->stencil, &row, NULL));
    PetscCall(PetscMalloc1(rows, &inner));
    for (PetscInt k = own.zs; k < own.zs + own.zm; k++)
        for (PetscInt j = own.ys; j < own.ys + own.ym; j++)
            for (PetscInt i = own.xs; i < own.xs + own.xm; i++) {
                PetscInt line = own.gxm, plane = line * own.gym, at = i - own.gxs + line * (j - own.gys) + plane * (k - own.gzs);
                PetscInt nodes[7] = {at, at - 1, at + 1, at - line, at + line, at - plane, at + plane};
                PetscBool is_inner = PetscMin(i, PetscMin(j, k)) > 0 && PetscMax(i, PetscMax(j, k)) < size - 1;
                double x = h * (double)i, y = h * (double)j, z = h * (double)k;
                double wanted = 3 + 10 * x * (x - 1) * y * (y - 1) * sin(2 * PETSC_PI * z);
                PetscCall(ISLocalToGlobalMappingApply(numbering, is_inner ? 7 : 1, nodes, nodes));
                PetscCall(VecSetValue(control->wanted, nodes[0], is_inner ? wanted : 0, INSERT_VALUES));
                PetscCall(VecSetValue(control->weights, nodes[0], h * h * (is_inner ? h : ALPHA), INSERT_VALUES));
                PetscCall(VecSetValue(lower, nodes[0], is_inner ? PETSC_NINFINITY : LEAST, INSERT_VALUES));
                PetscCall(VecSetValue(upper, nodes[0], is_inner ? state_max : MOST, INSERT_VALUES));
                if (!is_inner) continue;
                PetscCall(MatSetValues(control->stencil, 1, &row, 7, nodes, entries, INSERT_VALUES));
                inner[count++] = nodes[0], row++;
            }
    Vec filled[] = {control->wanted, control->weights, lower, upper};
    for (int k = 0; k < 4; k++) {
        PetscCall(VecAssemblyBegin(filled[k]));
        PetscCall(VecAssemblyEnd(filled[k]));
    }
    PetscCall(MatAssemblyBegin(control->stencil, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(control->stencil, MAT_FINAL_ASSEMBLY));
    return ISCreateGeneral(PETSC_COMM_WORLD, count, inner, PETSC_OWN_POINTER, states);
}

static PetscErrorCode Report(Tao tao, double seconds, TaoConvergedReason *reason) {
    PetscInt iterations, krylov_iterations;
    PetscReal objective;
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    double megabytes = (double)usage.ru_maxrss / 1024;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
    PetscCall(TaoGetSolutionStatus(tao, &iterations, &objective, NULL, NULL, NULL, reason));
    PetscCall(TaoGetLinearSolveIterations(tao, &krylov_iterations));
    return PetscPrintf(PETSC_COMM_WORLD, "reason %d  objective %.12g  iterations %d  inner_iterations %d  seconds %.2f  megabytes %.0f\n",
                       (int)*reason, objective, (int)iterations, (int)krylov_iterations, seconds, megabytes);
}

int main(int argc, char **argv) {
    PetscInt size = 30, n, rows;
    PetscReal state_max = PETSC_INFINITY;
    PetscBool names_states = PETSC_FALSE;
    PetscCall(PetscInitialize(&argc, &argv, NULL, "Boundary control in a cube: -size NODES -state_max BOUND -name_states\n"));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &size, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-state_max", &state_max, NULL));
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-name_states", &names_states, NULL));
    PetscCheck(size >= 3, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-size must be at least 3");

    DM grid;
    Control control;
    Vec y, lower, upper, residuals;
    Mat hessian;
    IS states;
    PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, size, size, size,
                           PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &grid));
    PetscCall(DMSetUp(grid));
    Vec *fields[] = {&y, &lower, &upper, &control.wanted, &control.weights};
    for (int k = 0; k < 5; k++) PetscCall(DMCreateGlobalVector(grid, fields[k]));
    PetscCall(VecSet(y, 3));
    PetscCall(Discretize(grid, state_max, &control, lower, upper, &states));
    PetscCall(MatCreateVecs(control.stencil, NULL, &residuals));
    PetscCall(MatGetLocalSize(control.stencil, &rows, &n));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &hessian));
    PetscCall(MatDiagonalSet(hessian, control.weights, INSERT_VALUES));

    Tao tao;
    TaoConvergedReason reason;
    PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
    PetscCall(TaoSetType(tao, TAOPDIPM));
    PetscCall(TaoSetSolution(tao, y));
    PetscCall(TaoSetVariableBounds(tao, lower, upper));
    PetscCall(TaoSetObjectiveAndGradient(tao, NULL, ObjectiveAndGradient, &control));
    PetscCall(TaoSetEqualityConstraintsRoutine(tao, residuals, Equations, &control));
    PetscCall(TaoSetJacobianEqualityRoutine(tao, control.stencil, control.stencil, Unchanged, NULL));
    PetscCall(TaoSetHessian(tao, hessian, hessian, Unchanged, NULL));
    if (names_states) PetscCall(TaoSetStateDesignIS(tao, states, NULL));
    PetscCall(TaoSetFromOptions(tao));
    double start = MPI_Wtime();
    PetscCall(TaoSolve(tao));
    PetscCall(Report(tao, MPI_Wtime() - start, &reason));

    PetscCall(TaoDestroy(&tao));
    for (int k = 0; k < 5; k++) PetscCall(VecDestroy(fields[k]));
    PetscCall(VecDestroy(&residuals));
    PetscCall(MatDestroy(&control.stencil));
    PetscCall(MatDestroy(&hessian));
    PetscCall(ISDestroy(&states));
    PetscCall(DMDestroy(&grid));
    PetscCall(PetscFinalize());
    return reason > 0 ? 0 : 1;
}
