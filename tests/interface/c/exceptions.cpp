// C++ exceptions in callbacks of the C interface, on: minimize x^2 subject to x >= 1. It prints nothing if all is well.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <string>

#include "IpStdCInterface.h"

#define CHECK(condition) \
    if (!(condition)) std::printf("line %d, call %d: %s\n", __LINE__, faulty_call, #condition), std::exit(1)

static int calls, faulty_call, living;

struct Counted {
    Counted() { living++; }
    Counted(const Counted&) { living++; }
    ~Counted() { living--; }
};

static Bool visit() {
    Counted local;
    if (++calls == faulty_call) throw Counted();
    return true;
}

static Bool f(Index, Number* x, Bool, Number* value, UserDataPtr) { return *value = *x * *x, visit(); }
static Bool gradient(Index, Number* x, Bool, Number* value, UserDataPtr) { return *value = 2 * *x, visit(); }
static Bool g(Index, Number* x, Bool, Index, Number* value, UserDataPtr) { return *value = *x, visit(); }
static Bool jacobian(Index, Number*, Bool, Index, Index, Index* row, Index* column, Number* value, UserDataPtr) {
    return value ? *value = 1 : *row = *column = 0, visit();
}
static Bool hessian(Index, Number*, Bool, Number factor, Index, Number*, Bool, Index, Index* row, Index* column,
                    Number* value, UserDataPtr) {
    return value ? *value = 2 * factor : *row = *column = 0, visit();
}
static Bool watch(Index, Index, Number, Number, Number, Number, Number, Number, Number, Number, Index, UserDataPtr) {
    return visit();
}
static void take_line(int, const char* text, UserDataPtr) {
    if (std::strstr(text, "lg(mu)")) visit();
}
static void finish(ApplicationReturnStatus status, UserDataPtr) {
    if (status == Solve_Succeeded) visit();
}

static int solve(IpoptProblem problem) {
    Number x = 5;
    calls = 0;
    return IpoptSolve(problem, &x, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
}

int main() {
    Number least = -1e20, one = 1, most = 1e20;
    IpoptProblem problem = CreateIpoptProblem(1, &least, &most, 1, &one, &most, 1, 1, 0, f, g, gradient, jacobian, hessian);
    AddIpoptIntOption(problem, "print_level", 0), SetIntermediateCallback(problem, watch);
    InexipSetLogCallback(problem, take_line, 5, nullptr), InexipSetFinalCallback(problem, finish);
    CHECK(solve(problem) == Solve_Succeeded && calls > 20);
    for (faulty_call = calls; faulty_call > 0; faulty_call--) {
        CHECK(solve(problem) == NonIpopt_Exception_Thrown && std::strstr(InexipGetLastError(), "exception"));
        CHECK(calls == faulty_call && living == 0);
#ifndef _WIN32
        CHECK(std::uncaught_exceptions() == 0);
#endif
    }
    // The exception that the host is handling meanwhile stays its own.
    try {
        throw std::string("outer");
    } catch (...) {
        faulty_call = 9;
        CHECK(solve(problem) == NonIpopt_Exception_Thrown);
        try {
            throw;
        } catch (const std::string& text) {
            CHECK(text == "outer");
        }
    }
    faulty_call = 0;
    CHECK(solve(problem) == Solve_Succeeded);
    FreeIpoptProblem(problem);
}
