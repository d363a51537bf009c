/* An .nl file as a problem of the C interface. A maximization becomes the minimization of -f. */
#ifndef MODEL_H
#define MODEL_H

#include "inexip.h"

#include <asl.h>
#include <getstub.h>

typedef struct {
    ASL *asl;
    bool halt_on_error; /* whether an error of evaluation ends the program, with AMPL's message */
    double sign;        /* -1 for a maximization */
    double *weights;    /* of the objectives in the Hessian: only the first counts */
    double *x, *g, *lambda, *z_lower, *z_upper; /* the start, and then the result; g is scratch */
    bool has_result;
} Model;

/* Reads the file, and gives `problem` its functions and scaling factors. Exits if the model cannot be solved. */
void read_model(Model *model, char *stub, IpoptProblem problem);

/* Writes the .sol file, if one is wanted. */
void write_result(Model *model, enum ApplicationReturnStatus status, Option_Info *info);

#endif
