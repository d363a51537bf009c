/* Linked into an example: turns traps on before main, as gfortran's -ffpe-trap does, if the variable TRAPS is set. */
#define _GNU_SOURCE
#include <fenv.h>
#include <stdlib.h>

__attribute__((constructor)) static void enable_traps(void) {
    if (getenv("TRAPS")) feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
}
