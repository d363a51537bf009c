/* inexip's options as -tao_inexip_*, and the values that TAO's settings give to those that the user leaves alone. */
#include "solver.h"

static const char *const METHODS[] = {"auto", "state", "newton", "native"};
/* What a relative tolerance is taken to be relative to, at the least. */
static const double LEAST_SIZE = 1e-6;

PetscBool IsSet(const Solver *s, const char *name) {
    int is_set = 0;
    InexipGetOption(s->problem, name, NULL, &is_set);
    return is_set ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool HasValue(const Solver *s, const char *name, const char *value) {
    const char *text = InexipGetOption(s->problem, name, NULL, NULL);
    return text && strcmp(text, value) == 0;
}

/* TaoSetOptionsPrefix may come at any time, and it overwrites the prefix of TAO's own KSP. */
PetscErrorCode SetPrefixes(Solver *s) {
    KSP solvers[] = {s->whole.ksp, s->design.ksp, s->state.forward, s->state.adjoint};
    const char *names[] = {"tao_inexip_newton_", "tao_inexip_design_", "tao_inexip_state_", "tao_inexip_state_"}, *prefix;
    PetscCall(TaoGetOptionsPrefix(s->tao, &prefix));
    for (int k = 0; k < 4; k++) {
        PetscCall(KSPSetOptionsPrefix(solvers[k], prefix));
        PetscCall(KSPAppendOptionsPrefix(solvers[k], names[k]));
    }
    return 0;
}

PetscErrorCode ReadOptions(Solver *s, OptionItems PetscOptionsObject) {
    const char *name, *meaning;
    PetscInt method = s->wanted;
    PetscOptionsHeadBegin(PetscOptionsObject, "inexip's options");
    PetscCall(PetscOptionsEList("-tao_inexip_solver", "What solves with the Newton matrix", NULL, METHODS, 4, METHODS[method], &method, NULL));
    s->wanted = (Method)method;
    for (Index k = 0; InexipDescribeOption(k, &name, NULL, &meaning); k++) {
        char option[PETSC_MAX_OPTION_NAME], value[PETSC_MAX_PATH_LEN];
        PetscBool is_given;
        PetscCall(PetscSNPrintf(option, sizeof option, "-tao_inexip_%s", name));
        /* -help lists only those that have an effect. */
        if (*meaning) PetscCall(PetscOptionsString(option, meaning, NULL, InexipGetOption(s->problem, name, NULL, NULL), value, sizeof value, &is_given));
        else PetscCall(PetscOptionsGetString(PetscOptionsObject->options, PetscOptionsObject->prefix, option, value, sizeof value, &is_given));
        if (!is_given) continue;
        PetscCheck(AddIpoptStrOption(s->problem, name, value), s->comm, PETSC_ERR_ARG_WRONG, "%s: %s", option, InexipGetLastError());
        if (!*meaning) PetscCall(PetscPrintf(s->comm, "%s has no effect.\n", option));
    }
    PetscOptionsHeadEnd();
    PetscCall(SetPrefixes(s));
    return KSPSetFromOptions(s->whole.ksp);
}

/* An integral over a mesh has derivatives of the size of a cell. The Krylov method's norm would then overlook the dual
 * residual, and without entries inexip cannot balance that norm itself. So the objective is scaled up, at most by the
 * number of variables. */
PetscErrorCode ChooseScale(Solver *s, double *x, double *scale) {
    PetscInt variables;
    double size;
    *scale = 1;
    if (s->method == METHOD_NATIVE || IsSet(s, "obj_scaling_factor") || IsSet(s, "nlp_scaling_method") || IsSet(s, "nlp_scaling_obj_target_gradient"))
        return 0;
    PetscCall(MeasureObjective(s, x, &size));
    PetscCall(VecGetSize(s->point, &variables));
    if (size > 0) *scale = PetscMax(1, PetscMin(1 / size, (double)variables));
    return 0;
}

static double LeastPositive(double a, double b) { return a > 0 && b > 0 ? PetscMin(a, b) : PetscMax(a, b); }

/* TAO's test is to decide. inexip's has maximum norms, and gets tolerances with which it cannot hold earlier. They also
 * say how far the barrier parameter falls. */
PetscErrorCode SolveWithDefaults(Solver *s, double scale, double *x) {
    PetscReal gatol, grtol, gttol, catol, crtol;
    PetscInt most_iterations;
    PetscCall(TaoGetTolerances(s->tao, &gatol, &grtol, &gttol));
    PetscCall(TaoGetConstraintTolerances(s->tao, &catol, &crtol));
    PetscCall(TaoGetMaximumIterations(s->tao, &most_iterations));
    double counts[2] = {(double)(s->n + s->m), 0};
    for (PetscInt k = 0; k < s->n + s->m; k++)
        if (s->lower[k] < s->upper[k]) counts[1] += (s->lower[k] > -NO_BOUND) + (s->upper[k] < NO_BOUND);
    PetscCall(Total(s, counts, 2));
    double root = 2 * sqrt(counts[0] + 1), optimality = gatol;
    if (optimality <= 0) optimality = LEAST_SIZE * LeastPositive(grtol, gttol);
    if (IsSet(s, "tol")) optimality = 0;
    double feasibility = optimality > 0 ? LeastPositive(catol, crtol) : 0;
    struct {
        const char *name;
        double value;
        PetscBool applies;
    } defaults[] = {
        {"print_level", 0, PETSC_TRUE},
        {"threads", 1, PETSC_TRUE},
        {"max_iter", most_iterations < 0 ? INT32_MAX : (double)PetscMin(most_iterations, INT32_MAX), PETSC_TRUE},
        {"acceptable_iter", 0, PETSC_TRUE},
        {"obj_scaling_factor", scale, scale != 1},
        {"tol", scale * optimality / root, optimality > 0},
        {"dual_inf_tol", optimality / root, optimality > 0},
        {"compl_inf_tol", optimality / PetscMax(root, 2 * counts[1]), optimality > 0},
        {"constr_viol_tol", feasibility / root, feasibility > 0},
    };
    enum { COUNT = sizeof defaults / sizeof *defaults };
    for (int k = 0; k < COUNT; k++) {
        defaults[k].applies = defaults[k].applies && !IsSet(s, defaults[k].name);
        if (defaults[k].applies) AddIpoptNumOption(s->problem, defaults[k].name, defaults[k].value);
    }
    if (s->differences_hessian) AddIpoptStrOption(s->problem, "hessian_approximation", "finite-difference-products");
    if (!s->has_failed) s->status = IpoptSolve(s->problem, x, NULL, NULL, NULL, NULL, NULL, s);
    PetscCall(PetscStrncpy(s->message, InexipGetLastError(), sizeof s->message));
    for (int k = 0; k < COUNT; k++)
        if (defaults[k].applies) InexipUnsetOption(s->problem, defaults[k].name);
    if (s->differences_hessian) InexipUnsetOption(s->problem, "hessian_approximation");
    return 0;
}
