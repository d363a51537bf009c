/* External functions for the tests, built against AMPL's own header. */
#include <math.h>
#include <string.h>

#include "funcadd.h"

static real square(arglist *call) {
    if (call->derivs) call->derivs[0] = 2 * call->ra[0];
    if (call->hes) call->hes[0] = 2;
    return call->ra[0] * call->ra[0];
}

/* pressure(substance, T, V) = c T / V, in the manner of a property package. */
static real pressure(arglist *call) {
    AmplExports *ae = call->AE;
    if (call->n != 3 || call->nr != 2 || call->at[0] != -1 || call->at[2] != 1) {
        call->Errmsg = "it takes a string and two numbers";
        return 0;
    }
    real t = call->ra[0], v = call->ra[1], c = strcmp(call->sa[0], "heavy gas") == 0 ? *(real *)call->funcinfo : 1;
    if (v <= 0) {
        call->Errmsg = TempMem(call->TMI, 64);
        snprintf(call->Errmsg, 64, "%s has no volume %g", call->sa[0], v);
        return 0;
    }
    if (call->derivs) call->derivs[0] = c / v, call->derivs[1] = -c * t / (v * v);
    if (call->hes) call->hes[0] = 0, call->hes[1] = -c / (v * v), call->hes[2] = 2 * c * t / (v * v * v);
    return c * t / v;
}

/* The square root, which has a value but no derivative at zero. */
static real root(arglist *call) {
    real y = sqrt(call->ra[0]);
    if (call->derivs && y == 0) call->Errmsg = "'no slope at zero";
    if (call->derivs) call->derivs[0] = 0.5 / y;
    if (call->hes) call->hes[0] = -0.25 / (y * y * y);
    return y;
}

static int ascending(const void *a, const void *b, void *sign) {
    return *(int *)sign * ((*(const real *)a > *(const real *)b) - (*(const real *)a < *(const real *)b));
}

/* Uses the table of exports from its first entry to its last, and returns 213 if each was the right one. */
static real exports(arglist *call) {
    AmplExports *ae = call->AE;
    real digits[] = {1, 3, 2};
    int sign = -1, number = 0;
    char text[16];
    qsortv(digits, 3, sizeof *digits, ascending, &sign);
    FILE *file = tmpfile();
    fprintf(file, "%g%g", digits[2], digits[0]);
    rewind(file);
    ungetc('0' + (int)digits[1], file);
    fgets(text, sizeof text, file);
    fclose(file);
    sscanf(text, "%d", &number);
    snprintf(text, sizeof text, "%d", number);
    return getenv("PATH") ? strtod(text, NULL) : 0;
}

static void farewell(void *table) {
    AmplExports *ae = table;
    if (getenv("SAY_FAREWELL")) fprintf(Stderr, "farewell\n");
}

void funcadd(AmplExports *ae) {
    static real heavy = 2;
    addfunc("square", square, FUNCADD_REAL_VALUED, 1, 0);
    addfunc("pressure", pressure, FUNCADD_STRING_ARGS, -4, &heavy);
    addfunc("root", root, FUNCADD_REAL_VALUED, 1, 0);
    addfunc("exports", exports, FUNCADD_REAL_VALUED, 0, 0);
    at_reset(farewell, ae);
}
