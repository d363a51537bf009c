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

// Their names before Ipopt 3.14.
constexpr auto IpBlasDcopy = IpBlasCopy;
constexpr auto IpBlasDaxpy = IpBlasAxpy;
constexpr auto IpBlasDscal = IpBlasScal;
constexpr auto IpBlasDdot = IpBlasDot;

}  // namespace Ipopt

#endif
