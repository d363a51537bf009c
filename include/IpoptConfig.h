/* The version of Ipopt whose interface inexip has. Clients choose features by these macros. */
#ifndef INEXIP_IPOPT_CONFIG_H
#define INEXIP_IPOPT_CONFIG_H

#define IPOPT_VERSION "3.14.19"
#define IPOPT_VERSION_MAJOR 3
#define IPOPT_VERSION_MINOR 14
#define IPOPT_VERSION_RELEASE 19

#ifndef IPOPT_CHECKLEVEL
#define IPOPT_CHECKLEVEL 0
#endif
#ifndef IPOPT_VERBOSITY
#define IPOPT_VERBOSITY 0
#endif

#define IPOPTLIB_EXPORT
#define IPOPT_CALLCONV

#endif
