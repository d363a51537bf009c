/* The executable that AMPL and Pyomo call: inexip STUB[.nl] [-AMPL] [name=value ...] */
#include <ctype.h>

#include "model.h"

/* Pyomo wants the word Ipopt, and then the version whose features it may use. */
#define VERSION_LINE "Ipopt " IPOPT_VERSION " interface of inexip " INEXIP_VERSION

static IpoptProblem problem;
static Model model;

static char *usage[] = {
    "Solves the nonlinear program in stub.nl. Options come from the variables ipopt_options and inexip_options,",
    "from the assignments (name=value), and from the file ipopt.opt; each of these beats those before it.",
    "--version and --help are -v and -?. -= lists the usual options, and --options all of them.",
    NULL,
};

/* What Ipopt lists under -=. Tools compare that list with theirs; every other option is accepted all the same. */
static const char usual_options[] =
    " acceptable_compl_inf_tol acceptable_constr_viol_tol acceptable_dual_inf_tol acceptable_tol alpha_for_y"
    " bound_frac bound_mult_init_val bound_push bound_relax_factor compl_inf_tol constr_mult_init_max constr_viol_tol"
    " diverging_iterates_tol dual_inf_tol expect_infeasible_problem file_print_level halt_on_ampl_error"
    " hessian_approximation honor_original_bounds linear_scaling_on_demand linear_solver linear_system_scaling"
    " ma27_pivtol ma27_pivtolmax ma57_pivot_order ma57_pivtol ma57_pivtolmax max_cpu_time max_iter"
    " max_refinement_steps max_soc maxit min_refinement_steps mu_init mu_max mu_oracle mu_strategy"
    " nlp_scaling_max_gradient nlp_scaling_method obj_scaling_factor option_file_name outlev output_file"
    " pardiso_matching_strategy print_level print_options_documentation print_user_options"
    " required_infeasibility_reduction slack_bound_frac slack_bound_push tol wantsol warm_start_bound_push"
    " warm_start_init_point warm_start_mult_bound_push watchdog_shortened_iter_trigger ";

/* Copies the value that begins at *text, without its quotes, and moves *text past it. */
static char *take_value(Option_Info *info, char **text) {
    ASL *asl = info->asl;
    char *start = *text, quote[2] = {*start == '"' || *start == '\'' ? *start++ : 0, 0};
    size_t length = strcspn(start, *quote ? quote : " \t\r\n");
    *text = start + length + (*quote && start[length]);
    return memcpy(M1zapalloc(length + 1), start, length);
}

static char *set_option(Option_Info *info, keyword *word, char *text) {
    const char *value = take_value(info, &text), *name = word->info;
    if (strcmp(value, "?") == 0) {
        printf("%s=%s\n", name, InexipGetOption(problem, name, NULL, NULL));
        info->option_echo &= ~ASL_OI_echothis;
    } else if (!AddIpoptStrOption(problem, name, value)) {
        badopt_ASL(info);
    }
    return text;
}

static char *set_halting(Option_Info *info, keyword *word, char *text) {
    const char *value = take_value(info, &text);
    model.halt_on_error = strcasecmp(value, "yes") == 0;
    if (!model.halt_on_error && strcasecmp(value, "no") != 0) {
        printf("Option %s takes yes or no.\n", word->name);
        badopt_ASL(info);
    }
    return text;
}

static int by_name(const void *a, const void *b) {
    return strcmp(((const keyword *)a)->name, ((const keyword *)b)->name);
}

/* The library's options and the executable's own, in lower case and sorted, as getopts needs them. */
static void list_keywords(ASL *asl, Option_Info *info) {
    const keyword own[] = {
        KW("halt_on_ampl_error", set_halting, NULL, "Whether an error of evaluation ends the run, with its cause."),
        KW("maxit", set_option, "max_iter", "The same as max_iter."),
        KW("outlev", set_option, "print_level", "The same as print_level."),
        KW("wantsol", WS_val, NULL, "Without -AMPL, a sum: 1 write .sol, 2 print x, 4 duals, 8 no message."),
    };
    int count = 0;
    while (InexipDescribeOption(count, NULL, NULL, NULL)) count++;
    keyword *words = M1alloc(count * sizeof *words + sizeof own);
    for (int k = 0; k < count; k++) {
        const char *name, *meaning;
        InexipDescribeOption(k, &name, NULL, &meaning);
        char *lower = M1zapalloc(strlen(name) + 1);
        for (int i = 0; name[i]; i++) lower[i] = (char)tolower((unsigned char)name[i]);
        words[k] = (keyword)KW(lower, set_option, name, *meaning ? (char *)meaning : "Accepted, without effect.");
    }
    memcpy(words + count, own, sizeof own);
    info->keywds = words, info->n_keywds = count + (int)(sizeof own / sizeof *own);
    qsort(words, info->n_keywds, sizeof *words, by_name);
}

static void keep_usual_keywords(Option_Info *info) {
    int kept = 0;
    for (int k = 0; k < info->n_keywds; k++) {
        char word[100];
        snprintf(word, sizeof word, " %s ", info->keywds[k].name);
        if (strstr(usual_options, word)) info->keywds[kept++] = info->keywds[k];
    }
    info->n_keywds = kept;
}

static bool read_assignments(ASL *asl, char **assignments, Option_Info *info) {
    char *none[] = {NULL};
    info->opname = "ipopt_options";
    if (getopts(none, info)) return false;
    info->opname = "inexip_options";
    if (getopts(assignments, info)) return false;
    if (need_nl) printf("\n"), need_nl = 0;
    return true;
}

/* Before the solve, since the file may change how the model is read. */
static bool read_options_file(void) {
    char *file = strdup(InexipGetOption(problem, "option_file_name", NULL, NULL)), name[100];
    bool valid = !file || !*file || InexipReadOptionsFile(problem, file);
    free(file);
    if (valid) return true;
    /* The library has printed the cause. These are the words that Pyomo's users search the log for. */
    const char *unknown = strstr(InexipGetLastError(), "no option \"");
    if (unknown && sscanf(unknown, "no option \"%99[^\"]", name) == 1)
        printf("Read Option: \"%s\". It is not a valid option.\n", name);
    printf("OPTION_INVALID\n\nEXIT: Invalid option encountered.\n");
    return false;
}

static void note_result(enum ApplicationReturnStatus status, UserDataPtr data) {
    (void)status;
    ((Model *)data)->has_result = true;
}

int main(int argc, char **argv) {
    ASL *asl = model.asl = ASL_alloc(ASL_read_pfgh);
    Option_Info info = {.sname = "inexip", .bsname = "inexip " INEXIP_VERSION, .version = VERSION_LINE,
                        .usage = usage, .flags = ASL_OI_want_funcadd | ASL_OI_keep_underscores};
    problem = InexipCreateEmptyProblem();
    list_keywords(asl, &info);
    const char *first = argc > 1 ? argv[1] : "";
    if (strcmp(first, "-=") == 0) keep_usual_keywords(&info);
    if (strcmp(first, "--options") == 0) argv[1] = "-=";
    if (strcmp(first, "--version") == 0) argv[1] = "-v";
    if (strcmp(first, "--help") == 0) argv[1] = "-?";
    char *stub = getstub(&argv, &info);
    if (!stub) usage_ASL(&info, 1);
    if (!read_assignments(asl, argv, &info)) return 1;
    if (!read_options_file()) return 0; /* an outcome like any other, without a .sol file */

    read_model(&model, stub, problem);
    InexipSetFinalCallback(problem, note_result);
    enum ApplicationReturnStatus status =
        IpoptSolve(problem, model.x, NULL, NULL, model.lambda, model.z_lower, model.z_upper, &model);
    if (model.has_result) write_result(&model, status, &info);
    FreeIpoptProblem(problem);
    ASL_free(&asl);
    return 0; /* whatever the outcome: callers take any other status for a crash */
}
