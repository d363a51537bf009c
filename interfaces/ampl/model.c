/* Reads and evaluates the model with the AMPL solver library (Gay, "Hooking Your Solver to AMPL", 1997). */
#include "model.h"

static SufDecl suffixes[] = {
    {"scaling_factor", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
    {"scaling_factor", NULL, ASL_Sufkind_con | ASL_Sufkind_real, 0},
    {"scaling_factor", NULL, ASL_Sufkind_obj | ASL_Sufkind_real, 0},
    {"ipopt_zL_in", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
    {"ipopt_zU_in", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
    /* They are written in the reverse order, which Pyomo's appsi relies on. */
    {"ipopt_zL_out", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
    {"ipopt_zU_out", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
};

/* Memory that lives as long as the model. */
static double *zeros(ASL *asl, int count) { return M1zapalloc(((size_t)count + 1) * sizeof(double)); }

/* Where the library reports an error of evaluation; with null it exits. */
static fint *outlet(const Model *model, fint *error) { return model->halt_on_error ? NULL : error; }

static Bool objective(Index n, Number *x, Bool new_x, Number *f, UserDataPtr data) {
    (void)n, (void)new_x;
    Model *model = data;
    ASL *asl = model->asl;
    fint error = 0;
    *f = n_obj ? model->sign * objval(0, x, outlet(model, &error)) : 0;
    return !error;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr data) {
    (void)new_x;
    Model *model = data;
    ASL *asl = model->asl;
    fint error = 0;
    memset(values, 0, (size_t)n * sizeof *values);
    if (n_obj) objgrd(0, x, values, outlet(model, &error));
    for (int j = 0; j < n; j++) values[j] *= model->sign;
    return !error;
}

static Bool constraints(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr data) {
    (void)n, (void)new_x;
    ASL *asl = ((Model *)data)->asl;
    fint error = 0;
    if (m) conval(x, g, outlet(data, &error));
    return !error;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index entries, Index *rows, Index *columns,
                     Number *values, UserDataPtr data) {
    (void)n, (void)new_x, (void)entries;
    ASL *asl = ((Model *)data)->asl;
    fint error = 0;
    if (values && m) jacval(x, values, outlet(data, &error));
    for (int i = 0; !values && i < m; i++)
        for (cgrad *entry = Cgrad[i]; entry; entry = entry->next)
            rows[entry->goff] = i, columns[entry->goff] = entry->varno;
    return !error;
}

/* sphes has no argument for errors: it jumps. */
static bool hessian_values(Model *model, Number *lambda, Number *values) {
    ASL *asl = model->asl;
    Jmp_buf escape;
    err_jmp = NULL, err_jmp1 = model->halt_on_error ? NULL : &escape;
    if (setjmp(escape.jb)) {
        err_jmp1 = NULL;
        return false;
    }
    sphes(values, -1, n_obj ? model->weights : NULL, n_con ? lambda : NULL);
    err_jmp1 = NULL;
    return true;
}

static Bool hessian(Index n, Number *x, Bool new_x, Number obj_factor, Index m, Number *lambda, Bool new_lambda,
                    Index entries, Index *rows, Index *columns, Number *values, UserDataPtr data) {
    (void)new_lambda, (void)entries;
    Model *model = data;
    ASL *asl = model->asl;
    if (!values) {
        for (int j = 0; j < n; j++)
            for (fint k = sputinfo->hcolstarts[j]; k < sputinfo->hcolstarts[j + 1]; k++)
                rows[k] = j, columns[k] = (Index)sputinfo->hrownos[k];
        return TRUE;
    }
    /* The library differentiates at the last point that it evaluated. */
    double f;
    model->weights[0] = model->sign * obj_factor;
    return objective(n, x, new_x, &f, data) && constraints(n, x, new_x, m, model->g, data) &&
           hessian_values(model, lambda, values);
}

static void read_start(Model *model) {
    ASL *asl = model->asl;
    const double *z_lower = suf_get("ipopt_zL_in", ASL_Sufkind_var)->u.r;
    const double *z_upper = suf_get("ipopt_zU_in", ASL_Sufkind_var)->u.r;
    model->x = zeros(asl, n_var), model->z_lower = zeros(asl, n_var), model->z_upper = zeros(asl, n_var);
    for (int j = 0; j < n_var; j++) {
        model->x[j] = X0 && havex0[j] ? X0[j] : fmin(fmax(0, LUv[j]), Uvx[j]);
        model->z_lower[j] = z_lower ? model->sign * z_lower[j] : 1;
        model->z_upper[j] = z_upper ? -model->sign * z_upper[j] : 1;
    }
    model->g = zeros(asl, n_con), model->lambda = zeros(asl, n_con);
    for (int i = 0; pi0 && i < n_con; i++) model->lambda[i] = -model->sign * pi0[i];
}

/* The suffix scaling_factor of the variables or of the constraints, or null. */
static double *scaling_factors(ASL *asl, int kind, int count) {
    double *factors = suf_get("scaling_factor", kind)->u.r;
    for (int i = 0; factors && i < count; i++)
        if (!(factors[i] > 0)) factors[i] = 1;
    return factors;
}

static bool give_scaling(ASL *asl, IpoptProblem problem) {
    const double *of_objective = suf_get("scaling_factor", ASL_Sufkind_obj)->u.r;
    return SetIpoptProblemScaling(problem, n_obj && of_objective && *of_objective ? *of_objective : 1,
                                  scaling_factors(asl, ASL_Sufkind_var, n_var),
                                  scaling_factors(asl, ASL_Sufkind_con, n_con));
}

static void refuse(const char *reason) {
    fprintf(Stderr, "inexip: %s\n", reason);
    exit(1);
}

void read_model(Model *model, char *stub, IpoptProblem problem) {
    ASL *asl = model->asl;
    suf_declare(suffixes, sizeof suffixes / sizeof *suffixes);
    FILE *file = jac0dim(stub, (fint)strlen(stub));
    if (n_cc) refuse("Complementarity constraints are not supported.");
    int integers = nbv + niv + nlvbi + nlvci + nlvoi;
    if (integers) printf("Warning: %d integer variables are treated as continuous.\n", integers);

    LUv = zeros(asl, n_var), Uvx = zeros(asl, n_var), LUrhs = zeros(asl, n_con), Urhsx = zeros(asl, n_con);
    havex0 = M1zapalloc((size_t)n_var + 1);
    want_xpi0 = 3; /* the primal and the dual start */
    pfgh_read(file, ASL_findgroups);
    model->sign = n_obj && objtype[0] ? -1 : 1;
    model->weights = zeros(asl, n_obj);
    read_start(model);

    /* The Hessian's structure may be dense, so it is found only if it is used. */
    bool exact = strcmp(InexipGetOption(problem, "hessian_approximation", NULL, NULL), "limited-memory") != 0;
    Index hessian_entries = exact ? (Index)sphsetup(-1, n_obj > 0, n_con > 0, 1) : 0;
    if (!InexipSetProblem(problem, n_var, LUv, Uvx, n_con, LUrhs, Urhsx, nzc, hessian_entries, 0, objective,
                          constraints, gradient, jacobian, exact ? hessian : NULL) ||
        !give_scaling(asl, problem))
        refuse(InexipGetLastError());
}
