/* Evaluates an .nl file with the AMPL solver library, for comparison: oracle FILE.nl <points >results
 *
 * Both streams are doubles. A point is x, the objective's weight and the multipliers. The results begin with the
 * seconds for reading, and the two structures. Then come five answers for each point: each is whether it worked, its
 * seconds, and its numbers. */
#include <asl.h>
#include <time.h>

enum { OBJECTIVE, GRADIENT, CONSTRAINTS, JACOBIAN, HESSIAN };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void put(double value) { fwrite(&value, sizeof value, 1, stdout); }

static int evaluate(ASL *asl, int what, double *x, double *weights, double *result) {
    Jmp_buf escape;
    fint error = 0;
    err_jmp = NULL, err_jmp1 = &escape;
    if (setjmp(escape.jb)) return 0;
    if (what == OBJECTIVE && n_obj) *result = objval(0, x, &error);
    if (what == GRADIENT && n_obj) objgrd(0, x, result, &error);
    if (what == CONSTRAINTS && n_con) conval(x, result, &error);
    if (what == JACOBIAN && n_con) jacval(x, result, &error);
    if (what == HESSIAN) sphes(result, -1, n_obj ? weights : NULL, n_con ? x + n_var + 1 : NULL);
    return !error;
}

int main(int argc, char **argv) {
    if (argc != 2) return 1;
    double start = now();
    ASL *asl = ASL_alloc(ASL_read_pfgh);
    pfgh_read(jac0dim(argv[1], (fint)strlen(argv[1])), ASL_findgroups);
    size_t entries = (size_t)sphsetup(-1, n_obj > 0, n_con > 0, 1), length = (size_t)n_var + 1 + (size_t)n_con;
    put(now() - start);

    size_t sizes[] = {1, (size_t)n_var, (size_t)n_con, (size_t)nzc, entries};
    double *x = M1alloc(length * sizeof *x), *weights = M1zapalloc(((size_t)n_obj + 1) * sizeof *x);
    double *result = M1alloc((length + 2 * (size_t)nzc + entries) * sizeof *x);
    for (int i = 0; i < n_con; i++)
        for (cgrad *entry = Cgrad[i]; entry; entry = entry->next)
            result[2 * entry->goff] = i, result[2 * entry->goff + 1] = entry->varno;
    put(nzc);
    fwrite(result, sizeof *result, 2 * (size_t)nzc, stdout);
    put((double)entries);
    for (int j = 0; j < n_var; j++)
        for (fint k = sputinfo->hcolstarts[j]; k < sputinfo->hcolstarts[j + 1]; k++) put(j), put(sputinfo->hrownos[k]);

    while (fread(x, sizeof *x, length, stdin) == length) {
        int all_worked = 1;
        *weights = x[n_var];
        for (int what = OBJECTIVE; what <= HESSIAN; what++) {
            memset(result, 0, sizes[what] * sizeof *result);
            start = now();
            /* The library takes second derivatives at the last point, which must have had no error. */
            int worked = (what < HESSIAN || all_worked) && evaluate(asl, what, x, weights, result);
            double seconds = now() - start;
            all_worked &= worked;
            put(worked), put(seconds);
            fwrite(result, sizeof *result, sizes[what], stdout);
        }
    }
    return 0;
}
