// The small helpers that drivers take from Ipopt.
#ifndef INEXIP_UTILS_HPP
#define INEXIP_UTILS_HPP

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdarg>
#include <cstdio>

#include "IpTypes.hpp"

// As in a release build of Ipopt, the condition is not evaluated.
#ifndef DBG_ASSERT
#define DBG_ASSERT(condition)
#endif

namespace Ipopt {

template <class T> T Max(T a, T b) { return std::max(a, b); }
template <class T> T Min(T a, T b) { return std::min(a, b); }
template <class T, class... More> T Max(T a, T b, T c, More... more) { return Max(Max(a, b), c, more...); }
template <class T, class... More> T Min(T a, T b, T c, More... more) { return Min(Min(a, b), c, more...); }

inline bool IsFiniteNumber(Number value) { return std::isfinite(value); }

inline int Snprintf(char* text, long size, const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = std::vsnprintf(text, static_cast<std::size_t>(size), format, arguments);
    va_end(arguments);
    return length;
}

}  // namespace Ipopt

#endif
