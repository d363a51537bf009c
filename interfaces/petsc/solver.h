/* What the files of the TAO solver share. Nothing here is installed; docs/distributed.md describes the solver. */
#ifndef INEXIP_TAO_SOLVER_H
#define INEXIP_TAO_SOLVER_H

#include "inexip.h"
#include "versions.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "inexip needs a PETSc whose scalars are real doubles."
#endif

#define NO_BOUND 1e19

/* What solves with the Newton matrix. */
typedef enum { METHOD_AUTO, METHOD_STATE, METHOD_NEWTON, METHOD_NATIVE, METHOD_NONE } Method;

/* One kind of constraint. Each rank's rows are its equalities, then its inequalities. */
enum { EQUALITIES, INEQUALITIES, KINDS };
typedef struct {
    PetscBool exist;
    PetscInt first, count; /* among this rank's rows */
    Vec work;
    Vec values, multipliers; /* TAO's */
    Mat jacobian, stand_in;  /* the caller's two matrices */
} Rows;

/* A list of matrix entries, and a checksum of their positions. */
typedef struct {
    PetscInt *rows, *columns;
    PetscScalar *values;
    size_t count, capacity;
    uint64_t pattern;
} Triplets;

/* A submatrix, and the matrix and pattern that it was taken from. */
typedef struct {
    Mat matrix;
    IS rows;
    PetscObjectId source;
    PetscObjectState pattern;
} Part;

/* A principal block of the Newton matrix, assembled: some variables, and the rows from one kind on. */
typedef struct {
    KSP ksp;
    IS variables; /* null for all */
    int first_kind;
    Part parts[KINDS + 1]; /* of the Jacobians and the Hessian */
    Mat matrix;
    Vec right_side, solution;
    PetscBool has_worked;
    PetscInt count, *places; /* of its entries among this rank's variables and rows */
    uint64_t pattern;
} Block;

typedef struct {
    KSP forward, adjoint;
    KSP transposing; /* which of the two solves with the transpose, unless the matrix is symmetric */
    PetscBool is_default, is_configured;
    Mat selection;   /* puts one value for each equality into its state's place */
    Vec probes[2], images[2], right_side, solution;
    PetscInt set_ups, solves, iterations;
} StateSolver;

typedef struct {
    Tao tao;
    MPI_Comm comm;
    IpoptProblem problem;
    Method wanted, method;
    PetscInt n, m;
    Vec solution, gradient;        /* TAO's */
    Mat hessian, hessian_stand_in; /* the caller's two matrices */
    PetscInt solution_locks;       /* those that the caller holds */
    Rows rows[KINDS];
    double *lower, *upper; /* of the variables, then the rows */
    double *start;

    /* The functions are evaluated at `trial`, and the matrices at `point`. */
    Vec trial, trial_gradient, point, work[2];
    double objective_factor, *multipliers; /* of the Hessian */
    PetscBool has_objective_alone, differences_hessian;
    PetscBool uses_hessian, has_trial_gradient, has_jacobian, has_hessian, always_compares;
    PetscErrorCode error;  /* this rank's first */
    PetscBool has_failed;  /* some rank has an error, and all know */
    uint64_t patterns[2];  /* of the Jacobian and the Hessian that the native method was promised */

    StateSolver state;
    Block design, whole;
    double *shift, *image;
    PetscBool has_new_iterate;
    PetscInt applications; /* since the last set-up */

    Vec bound_multipliers[2];
    double measures[3];    /* this rank's terms of the norms that TAO sees */
    PetscBool has_monitored, has_solved;
    int status;
    char message[1024];
    PetscInt reductions;
} Solver;

/* vectors.c */
PetscErrorCode Load(Vec, const double *);
PetscErrorCode Store(Vec, double *);
PetscErrorCode FillWithSigns(Vec, unsigned seed);
PetscErrorCode Unlock(Vec, PetscInt locks_kept);

/* triplets.c */
PetscErrorCode Assembled(Mat, Mat fallback, Mat *);
PetscErrorCode AddEntry(Triplets *, PetscInt row, PetscInt column, PetscScalar);
PetscErrorCode FreeTriplets(Triplets *);

/* problem.c */
PetscBool Note(Solver *, PetscErrorCode);
PetscErrorCode Total(Solver *, double *values, int count);
PetscErrorCode ShowMultipliers(Solver *, const double *multipliers, double objective_factor);
PetscBool Follow(Solver *, const double *x, double objective_factor, const double *multipliers, PetscBool compares);
double HessianWeight(const Solver *);
PetscErrorCode JacobianTimes(Solver *, int kinds, const double *, double *);
PetscErrorCode HessianTimes(Solver *, const double *, double *);
PetscErrorCode MeasureObjective(Solver *, double *x, double *size);
PetscErrorCode DefineProblem(Solver *, Index jacobian_entries, Index hessian_entries, Eval_Jac_G_CB, Eval_H_CB);
PetscErrorCode DefineByProducts(Solver *);

/* native.c */
PetscErrorCode DefineByEntries(Solver *, const double *start);

/* block.c */
PetscErrorCode UseFactorization(KSP, PCType);
PetscErrorCode SetUpFactors(KSP, Mat, PetscBool is_new, PetscBool *worked);
enum { RIDERS = 4 };
PetscErrorCode SetUpBlock(Solver *, Block *, double riders[RIDERS]);
PetscErrorCode SolveBlock(Block *, const double *residual, double *step);
PetscErrorCode ResetBlock(Block *);

/* states.c */
PetscErrorCode FindStates(Solver *, Mat jacobian, IS *states, PetscBool *is_operator);

/* state_solver.c */
PetscErrorCode PlanStateSolver(Solver *, IS states);
PetscErrorCode SetUpStateSolver(Solver *, PetscBool *worked);
PetscErrorCode ApplyStateSolver(Solver *, const double *residual, double *step);
PetscErrorCode ResetStateSolver(StateSolver *);

/* preconditioner.c */
PetscErrorCode OfferPreconditioner(Solver *, const double *start);

/* progress.c */
PetscErrorCode WatchProgress(Solver *);
PetscErrorCode Conclude(Solver *);
const char *DescribeStatus(int status);

/* options.c */
PetscErrorCode ReadOptions(Solver *, OptionItems);
PetscErrorCode SetPrefixes(Solver *);
PetscBool IsSet(const Solver *, const char *name);
PetscBool HasValue(const Solver *, const char *name, const char *value);
PetscErrorCode ChooseScale(Solver *, double *x, double *scale);
PetscErrorCode SolveWithDefaults(Solver *, double scale, double *x);

#endif
