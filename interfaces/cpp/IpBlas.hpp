// The vector operations that drivers take from Ipopt, as plain loops. Strides must not be negative.
#ifndef INEXIP_BLAS_HPP
#define INEXIP_BLAS_HPP

#include "IpUtils.hpp"

namespace Ipopt {

inline void IpBlasCopy(Index n, const Number* x, Index x_stride, Number* y, Index y_stride) {
    for (long i = 0; i < n; i++) y[i * y_stride] = x[i * x_stride];
}

inline void IpBlasAxpy(Index n, Number factor, const Number* x, Index x_stride, Number* y, Index y_stride) {
    for (long i = 0; i < n; i++) y[i * y_stride] += factor * x[i * x_stride];
}

inline void IpBlasScal(Index n, Number factor, Number* x, Index stride) {
    for (long i = 0; i < n; i++) x[i * stride] *= factor;
}

inline Number IpBlasDot(Index n, const Number* x, Index x_stride, const Number* y, Index y_stride) {
    Number sum = 0;
    for (long i = 0; i < n; i++) sum += x[i * x_stride] * y[i * y_stride];
    return sum;
}

inline Number IpBlasAsum(Index n, const Number* x, Index stride) {
    Number sum = 0;
    for (long i = 0; i < n; i++) sum += std::abs(x[i * stride]);
    return sum;
}

inline Number IpBlasNrm2(Index n, const Number* x, Index stride) {
    Number norm = 0;
    for (long i = 0; i < n; i++) norm = std::hypot(norm, x[i * stride]);
    return norm;
}

// The place of the first largest magnitude, counted from 1. It is 0 for no entries.
inline Index IpBlasIamax(Index n, const Number* x, Index stride) {
    long best = 0;
    for (long i = 1; i < n; i++)
        if (std::abs(x[i * stride]) > std::abs(x[best * stride])) best = i;
    return n > 0 ? static_cast<Index>(best) + 1 : 0;
}

// Their names before Ipopt 3.14.
constexpr auto IpBlasDcopy = IpBlasCopy;
constexpr auto IpBlasDaxpy = IpBlasAxpy;
constexpr auto IpBlasDscal = IpBlasScal;
constexpr auto IpBlasDdot = IpBlasDot;
constexpr auto IpBlasDasum = IpBlasAsum;
constexpr auto IpBlasDnrm2 = IpBlasNrm2;
constexpr auto IpBlasIdamax = IpBlasIamax;

}  // namespace Ipopt

#endif
