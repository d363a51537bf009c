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
    "--version and --help are -v and -?.",
    NULL,
};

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
        KW("wantsol", WS_val, NULL, WS_desc_ASL + 5),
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

static bool read_options(ASL *asl, char **assignments, Option_Info *info) {
    char *none[] = {NULL};
    info->opname = "ipopt_options";
    if (getopts(none, info)) return false;
    info->opname = "inexip_options";
    if (getopts(assignments, info)) return false;
    if (need_nl) printf("\n"), need_nl = 0;
    /* The file may change how the model is read. The solve reads it again, and reports its errors. */
    char *file = strdup(InexipGetOption(problem, "option_file_name", NULL, NULL));
    if (file && *file) InexipReadOptionsFile(problem, file);
    free(file);
    return true;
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
    if (argc > 1 && strcmp(argv[1], "--version") == 0) argv[1] = "-v";
    if (argc > 1 && strcmp(argv[1], "--help") == 0) argv[1] = "-?";
    char *stub = getstub(&argv, &info);
    if (!stub) usage_ASL(&info, 1);
    if (!read_options(asl, argv, &info)) return 1;

    read_model(&model, stub, problem);
    InexipSetFinalCallback(problem, note_result);
    enum ApplicationReturnStatus status =
        IpoptSolve(problem, model.x, NULL, NULL, model.lambda, model.z_lower, model.z_upper, &model);
    if (model.has_result) write_result(&model, status, &info);
    FreeIpoptProblem(problem);
    ASL_free(&asl);
    return 0; /* whatever the outcome: callers take any other status for a crash */
}
