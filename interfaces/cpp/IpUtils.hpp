// The small helpers that drivers take from Ipopt.
#ifndef INEXIP_UTILS_HPP
#define INEXIP_UTILS_HPP

#include <algorithm>
#include <atomic>
#include <cassert>
#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <limits>
#include <sstream>
#include <stdexcept>

#include "IpDebug.hpp"
#include "IpTypes.hpp"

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

// Whether a <= b, but for the rounding of numbers of the size `scale`.
inline bool Compare_le(Number a, Number b, Number scale) {
    return a - b <= 10 * std::numeric_limits<Number>::epsilon() * std::abs(scale);
}

// Seconds. The processor time includes the system's, which is not measured apart.
inline Number CpuTime() { return static_cast<Number>(std::clock()) / CLOCKS_PER_SEC; }
inline Number SysTime() { return 0; }
inline Number WallclockTime() {
    static const auto first_call = std::chrono::steady_clock::now();
    return std::chrono::duration<Number>(std::chrono::steady_clock::now() - first_call).count();
}

namespace inexip_detail {

inline std::atomic<std::uint64_t>& random_draws() {
    static std::atomic<std::uint64_t> draws{0};
    return draws;
}

struct Interrupts {
    void (*handler)();
    volatile bool* flag;
    unsigned left;
    void (*previous)(int);
    bool is_registered;
};

inline Interrupts& interrupts() {
    static Interrupts state;
    return state;
}

inline void on_interrupt(int signal) {
    Interrupts& state = interrupts();
    std::signal(signal, state.left > 0 && --state.left == 0 ? SIG_DFL : on_interrupt);
    if (state.flag) *state.flag = true;
    if (state.handler) state.handler();
}

}  // namespace inexip_detail

// In [0, 1), by SplitMix64 (Steele, Lea and Flood 2014). The sequence is the same in every run, but is not Ipopt's.
inline Number IpRandom01() {
    std::uint64_t bits = ++inexip_detail::random_draws() * 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return std::ldexp(static_cast<Number>((bits ^ bits >> 31) >> 11), -53);
}
inline void IpResetRandom01() { inexip_detail::random_draws() = 0; }

// Ctrl-C then sets `*flag` and calls `handler`; either may be null. After `limit` of them it ends the program again.
inline bool RegisterInterruptHandler(void (*handler)(), bool* flag, unsigned limit = 5) {
    inexip_detail::Interrupts& state = inexip_detail::interrupts();
    if (state.is_registered) return false;
    state = {handler, flag, limit, nullptr, true};
    state.previous = std::signal(SIGINT, inexip_detail::on_interrupt);
    return true;
}
inline bool UnregisterInterruptHandler() {
    inexip_detail::Interrupts& state = inexip_detail::interrupts();
    if (!state.is_registered) return false;
    std::signal(SIGINT, state.previous);
    state.is_registered = false;
    return true;
}

}  // namespace Ipopt

#endif
