/* Ipopt's names for the scalar types. */
#ifndef INEXIP_TYPES_H
#define INEXIP_TYPES_H

#include "IpoptConfig.h"

typedef double ipnumber;
typedef int ipindex;

#define IPOPT_INDEX_FORMAT "d"

#endif
