/* The .sol file. Pyomo and AMPL scripts match its codes and its words, so they are Ipopt's. */
#include "model.h"

typedef struct {
    enum ApplicationReturnStatus status;
    int code;
    const char *message;
} Outcome;

static const Outcome outcomes[] = {
    {Solve_Succeeded, 0, "Optimal Solution Found"},
    {Solved_To_Acceptable_Level, 1, "Solved To Acceptable Level."},
    {Feasible_Point_Found, 2, "Found feasible point for square problem."},
    {Infeasible_Problem_Detected, 200, "Converged to a locally infeasible point. Problem may be infeasible."},
    {Diverging_Iterates, 300, "Iterates diverging; problem might be unbounded."},
    {Maximum_Iterations_Exceeded, 400, "Maximum Number of Iterations Exceeded."},
    {Maximum_CpuTime_Exceeded, 401, "Maximum CPU Time Exceeded."},
    {Maximum_WallTime_Exceeded, 402, "Maximum Wallclock Time Exceeded."},
    {User_Requested_Stop, 403, "User requested stop."},
    {Search_Direction_Becomes_Too_Small, 500, "Search Direction becomes Too Small."},
    {Restoration_Failed, 501, "Restoration Phase Failed."},
    {Error_In_Step_Computation, 502, "Error in step computation."},
    {Invalid_Number_Detected, 550, "Invalid number in NLP function or derivative detected."},
};

static Outcome outcome_of(enum ApplicationReturnStatus status) {
    for (size_t k = 0; k < sizeof outcomes / sizeof *outcomes; k++)
        if (outcomes[k].status == status) return outcomes[k];
    return (Outcome){status, 599, "The solver failed; its log gives the cause."};
}

void write_result(Model *model, enum ApplicationReturnStatus status, Option_Info *info) {
    ASL *asl = model->asl;
    /* AMPL's duals are the derivatives of the model's own objective in the bounds. */
    for (int i = 0; i < n_con; i++) model->lambda[i] *= -model->sign;
    for (int j = 0; j < n_var; j++) model->z_lower[j] *= model->sign, model->z_upper[j] *= -model->sign;
    suf_rput("ipopt_zL_out", ASL_Sufkind_var, model->z_lower);
    suf_rput("ipopt_zU_out", ASL_Sufkind_var, model->z_upper);

    Outcome outcome = outcome_of(status);
    char message[200];
    snprintf(message, sizeof message, " \nIpopt " IPOPT_VERSION ": %s", outcome.message);
    solve_result_num = outcome.code;
    write_sol(message, model->x, model->lambda, info);
}
