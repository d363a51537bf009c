/* Ipopt's names for the scalar types. */
#ifndef INEXIP_TYPES_H
#define INEXIP_TYPES_H

#include "IpoptConfig.h"

typedef double ipnumber;
typedef int ipindex;

#define IPOPT_INDEX_FORMAT "d"

#ifdef __GNUC__
#define IPOPT_DEPRECATED __attribute__((deprecated))
#define IPOPT_UNUSED __attribute__((unused))
#else
#define IPOPT_DEPRECATED
#define IPOPT_UNUSED
#endif

#endif
