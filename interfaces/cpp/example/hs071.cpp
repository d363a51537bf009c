// Problem 71 of Hock and Schittkowski (1981), as in c-examples/hs071.c. It compiles with inexip and with Ipopt:
//
//     c++ hs071.cpp $(pkg-config --cflags --libs inexip)
#include <cstdio>

#include "IpIpoptApplication.hpp"
#include "IpSolveStatistics.hpp"
#include "IpTNLP.hpp"

using namespace Ipopt;

// The product of all variables but those numbered i and j.
static Number product_without(const Number* x, int i, int j) {
    Number product = 1;
    for (int k = 0; k < 4; k++)
        if (k != i && k != j) product *= x[k];
    return product;
}

struct Hs071 : TNLP {
    bool get_nlp_info(Index& n, Index& m, Index& jacobian_entries, Index& hessian_entries,
                      IndexStyleEnum& style) override {
        n = 4, m = 2, jacobian_entries = 8, hessian_entries = 10, style = C_STYLE;
        return true;
    }
    bool get_bounds_info(Index n, Number* x_lower, Number* x_upper, Index, Number* g_lower, Number* g_upper) override {
        for (int j = 0; j < n; j++) x_lower[j] = 1, x_upper[j] = 5;
        g_lower[0] = 25, g_upper[0] = 1e20, g_lower[1] = g_upper[1] = 40;
        return true;
    }
    bool get_starting_point(Index, bool, Number* x, bool want_z, Number*, Number*, Index, bool want_lambda,
                            Number*) override {
        x[0] = x[3] = 1, x[1] = x[2] = 5;
        return !want_z && !want_lambda;
    }
    bool eval_f(Index, const Number* x, bool, Number& f) override {
        f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
        return true;
    }
    bool eval_grad_f(Index, const Number* x, bool, Number* gradient) override {
        Number sum = x[0] + x[1] + x[2], ends = x[0] * x[3];
        gradient[0] = ends + x[3] * sum, gradient[1] = ends, gradient[2] = ends + 1, gradient[3] = x[0] * sum;
        return true;
    }
    bool eval_g(Index n, const Number* x, bool, Index, Number* g) override {
        g[0] = 1, g[1] = 0;
        for (int j = 0; j < n; j++) g[0] *= x[j], g[1] += x[j] * x[j];
        return true;
    }
    bool eval_jac_g(Index n, const Number* x, bool, Index, Index entries, Index* rows, Index* columns,
                    Number* values) override {
        for (int k = 0; k < entries; k++) {
            if (values) values[k] = k < n ? product_without(x, k, k) : 2 * x[k - n];
            else rows[k] = k / n, columns[k] = k % n;
        }
        return true;
    }
    bool eval_h(Index n, const Number* x, bool, Number sigma, Index, const Number* lambda, bool, Index, Index* rows,
                Index* columns, Number* values) override {
        for (int i = 0, k = 0; i < n; i++) {
            for (int j = 0; j <= i; j++, k++) {
                if (!values) {
                    rows[k] = i, columns[k] = j;
                    continue;
                }
                const Number of_f[4][4] = {{2 * x[3]}, {x[3]}, {x[3]}, {2 * x[0] + x[1] + x[2], x[0], x[0]}};
                values[k] = sigma * of_f[i][j] + (i == j ? 2 * lambda[1] : lambda[0] * product_without(x, i, j));
            }
        }
        return true;
    }
    void finalize_solution(SolverReturn, Index, const Number* x, const Number*, const Number*, Index, const Number*,
                           const Number* lambda, Number, const IpoptData*, IpoptCalculatedQuantities*) override {
        std::printf("\nx = %.6f %.6f %.6f %.6f\n", x[0], x[1], x[2], x[3]);
        std::printf("multipliers = %.6f %.6f\n", lambda[0], lambda[1]);
    }
};

int main() {
    SmartPtr<IpoptApplication> solver = IpoptApplicationFactory();
    solver->Options()->SetNumericValue("tol", 1e-9);
    if (solver->Initialize() != Solve_Succeeded || solver->OptimizeTNLP(new Hs071) != Solve_Succeeded) return 1;
    SmartPtr<SolveStatistics> statistics = solver->Statistics();
    std::printf("f = %.6f after %d iterations\n", statistics->FinalObjective(), statistics->IterationCount());
}
