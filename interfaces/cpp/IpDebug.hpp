// The macros for debugging. As in a release build of Ipopt, they evaluate nothing.
#ifndef INEXIP_DEBUG_HPP
#define INEXIP_DEBUG_HPP

#include "IpTypes.hpp"

#ifndef DBG_ASSERT
#define DBG_ASSERT(condition)
#endif
#define DBG_ASSERT_EXCEPTION(condition, Name, message)
#ifndef DBG_DO
#define DBG_DO(statement)
#endif
#define DBG_START_FUN(name, level)
#define DBG_START_METH(name, level)
#define DBG_PRINT(arguments)
#define DBG_PRINT_VECTOR(level, name, vector)
#define DBG_PRINT_MATRIX(level, name, matrix)
#define DBG_EXEC(level, statement)
#define DBG_VERBOSITY() 0

#endif
