/* All that differs between PETSc 3.18 and 3.26. The other files are written for the newest. */
#ifndef INEXIP_TAO_VERSIONS_H
#define INEXIP_TAO_VERSIONS_H

/* A solver type has no other way to its operations, to the states' IS, and to the counts and norms that it reports. */
#include <petsc/private/taoimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "inexip needs PETSc 3.18 or later."
#endif

#if PETSC_VERSION_LT(3, 21, 0)
#define TaoMonitorSet TaoSetMonitor
#endif

#if PETSC_VERSION_LT(3, 22, 0)
#define PCGetFailedReason PCGetFailedReasonRank
#ifndef PETSC_INT_MAX
#define PETSC_INT_MAX PETSC_MAX_INT
#endif
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
/* petsc4py's code for an exception. */
#define PETSC_ERR_PYTHON ((PetscErrorCode)-1)
#else
typedef PetscOptionItems OptionItems;
#endif

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*MatOperationFunction)(void);
#else
typedef PetscErrorCodeFn *MatOperationFunction;
#endif

/* A limit that the user has set stays. */
static inline PetscErrorCode SetDefaultLimits(Tao tao, PetscInt iterations, PetscInt evaluations) {
#if PETSC_VERSION_LT(3, 22, 0)
    if (!tao->max_it_changed) tao->max_it = iterations;
    if (!tao->max_funcs_changed) tao->max_funcs = evaluations;
#else
    PetscCall(TaoParametersInitialize(tao));
    PetscObjectParameterSetDefault(tao, max_it, iterations);
    PetscObjectParameterSetDefault(tao, max_funcs, evaluations);
#endif
    return 0;
}

typedef PetscErrorCode (*VectorRoutine)(Tao, Vec, Vec, void *);
typedef PetscErrorCode (*MatrixRoutine)(Tao, Vec, Mat, Mat, void *);

/* What the caller has given for one kind of constraint. */
typedef struct {
    VectorRoutine function;
    MatrixRoutine derivative;
    Vec values;
    Mat jacobian, stand_in;
} GivenRows;

static inline PetscErrorCode GetConstraints(Tao tao, GivenRows *equal, GivenRows *unequal) {
#if PETSC_VERSION_LT(3, 24, 0)
    *equal = (GivenRows){tao->ops->computeequalityconstraints, tao->ops->computejacobianequality, tao->constraints_equality,
                         tao->jacobian_equality, tao->jacobian_equality_pre};
    *unequal = (GivenRows){tao->ops->computeinequalityconstraints, tao->ops->computejacobianinequality, tao->constraints_inequality,
                           tao->jacobian_inequality, tao->jacobian_inequality_pre};
    return 0;
#else
    PetscCall(TaoGetEqualityConstraintsRoutine(tao, &equal->values, &equal->function, NULL));
    PetscCall(TaoGetJacobianEqualityRoutine(tao, &equal->jacobian, &equal->stand_in, &equal->derivative, NULL));
    PetscCall(TaoGetInequalityConstraintsRoutine(tao, &unequal->values, &unequal->function, NULL));
    return TaoGetJacobianInequalityRoutine(tao, &unequal->jacobian, &unequal->stand_in, &unequal->derivative, NULL);
#endif
}

/* Whether a TaoTerm puts differences in the place of the Hessian's routine. */
static inline PetscErrorCode TermDifferencesHessian(Tao tao, PetscBool *differences) {
#if PETSC_VERSION_LT(3, 25, 0)
    (void)tao, *differences = PETSC_FALSE;
    return 0;
#else
    return TaoTermComputeHessianGetUseFD(tao->callbacks, differences);
#endif
}

#endif
