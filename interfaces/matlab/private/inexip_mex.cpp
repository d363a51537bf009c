// [x, info, failure] = inexip_mex(problem, evaluate): the solve behind ipopt.m, which has checked every argument and
// checks every result of `evaluate`.
#include <memory>

#include "IpIpoptApplication.hpp"
#include "mex.h"

namespace {

using namespace Ipopt;

struct Destroy {
    void operator()(mxArray* array) const { mxDestroyArray(array); }
};
typedef std::unique_ptr<mxArray, Destroy> Array;

// Ends the solve after an error in one of the user's functions.
struct Failed {};

mxArray* column(const Number* values, Index size) {
    mxArray* array = mxCreateDoubleMatrix(size, 1, mxREAL);
    std::copy_n(values, size, mxGetPr(array));
    return array;
}

void put(mxArray* record, const char* name, mxArray* value) {
    mxAddField(record, name);
    mxDestroyArray(mxGetField(record, 0, name));
    mxSetField(record, 0, name, value);
}

mxArray* record(std::initializer_list<std::pair<const char*, double>> fields) {
    mxArray* result = mxCreateStructMatrix(1, 1, 0, nullptr);
    for (const auto& field : fields) put(result, field.first, mxCreateDoubleScalar(field.second));
    return result;
}

std::string text(const mxArray* array) {
    std::unique_ptr<char, void (*)(void*)> characters(mxArrayToString(array), mxFree);
    return characters ? characters.get() : "";
}

struct CommandWindow : Journal {
    CommandWindow() : Journal("console", J_ITERSUMMARY) {}
    void PrintImpl(EJournalCategory, EJournalLevel, const char* line) override { mexPrintf("%s", line); }
};

struct Problem : TNLP {
    const mxArray *data, *evaluator;
    Array failure;
    // The start, and then the result.
    std::vector<Number> x = vector("x"), z_lower = vector("zl"), z_upper = vector("zu"), lambda = vector("lambda");
    Index n = Index(x.size()), m = Index(lambda.size());
    Number f = mxGetNaN();

    Problem(const mxArray* data, const mxArray* evaluator) : data(data), evaluator(evaluator) {}

    const mxArray* field(const char* name) const { return mxGetField(data, 0, name); }
    std::vector<Number> vector(const char* name) const {
        const Number* first = mxGetPr(field(name));
        return std::vector<Number>(first, first + mxGetNumberOfElements(field(name)));
    }
    void copy(const char* name, Number* to) const {
        std::copy_n(mxGetPr(field(name)), mxGetNumberOfElements(field(name)), to);
    }
    bool structure(const char* name, Index entries, Index* rows, Index* columns) const {
        const Number* pairs = mxGetPr(field(name));
        for (Index k = 0; k < entries; k++) rows[k] = Index(pairs[k]), columns[k] = Index(pairs[size_t(entries) + k]);
        return true;
    }

    // Calls the user's function `name` at `at`, and takes over the arrays in `more`.
    bool call(const char* name, const Number* at, Number* values, std::vector<mxArray*> more = {}) {
        more.insert(more.begin(), {mxCreateString(name), column(at, n)});
        std::vector<Array> owned(more.begin(), more.end());
        more.insert(more.begin(), const_cast<mxArray*>(evaluator));
        mxArray* results[2] = {};
        mexCallMATLAB(2, results, int(more.size()), more.data(), "feval");
        Array result(results[0]), error(results[1]);
        if (!mxIsEmpty(error.get())) {
            failure = std::move(error);
            throw Failed();
        }
        std::copy_n(mxGetPr(result.get()), mxGetNumberOfElements(result.get()), values);
        return true;
    }

    bool get_nlp_info(Index& variables, Index& constraints, Index& jacobian, Index& hessian,
                      IndexStyleEnum& style) override {
        variables = n, constraints = m, style = FORTRAN_STYLE;
        jacobian = Index(mxGetM(field("jacobian"))), hessian = Index(mxGetM(field("hessian")));
        return true;
    }
    bool get_bounds_info(Index, Number* x_lower, Number* x_upper, Index, Number* g_lower, Number* g_upper) override {
        copy("lb", x_lower), copy("ub", x_upper), copy("cl", g_lower), copy("cu", g_upper);
        return true;
    }
    bool get_starting_point(Index, bool, Number* x0, bool, Number* zl, Number* zu, Index, bool, Number* y) override {
        copy("x", x0), copy("zl", zl), copy("zu", zu), copy("lambda", y);
        return true;
    }
    bool eval_f(Index, const Number* at, bool, Number& value) override { return call("objective", at, &value); }
    bool eval_grad_f(Index, const Number* at, bool, Number* values) override { return call("gradient", at, values); }
    bool eval_g(Index, const Number* at, bool, Index, Number* values) override {
        return m == 0 || call("constraints", at, values);
    }
    bool eval_jac_g(Index, const Number* at, bool, Index, Index entries, Index* rows, Index* columns,
                    Number* values) override {
        return values ? m == 0 || call("jacobian", at, values) : structure("jacobian", entries, rows, columns);
    }
    bool eval_h(Index, const Number* at, bool, Number sigma, Index, const Number* y, bool, Index entries, Index* rows,
                Index* columns, Number* values) override {
        return values ? call("hessian", at, values, {column(&sigma, 1), column(y, m)})
                      : structure("hessian", entries, rows, columns);
    }
    bool intermediate_callback(AlgorithmMode, Index iteration, Number objective, Number primal, Number dual, Number mu,
                               Number step, Number regularization, Number dual_length, Number primal_length,
                               Index trials, const IpoptData* state, IpoptCalculatedQuantities* quantities) override {
        if (!mxIsLogicalScalarTrue(field("watched"))) return true;
        std::vector<Number> at(n);
        get_curr_iterate(state, quantities, false, n, at.data(), nullptr, nullptr, m, nullptr, nullptr);
        Number go_on = 1;
        call("iterfunc", at.data(), &go_on,
             {record({{"iter", iteration}, {"objective", objective}, {"inf_pr", primal}, {"inf_du", dual}, {"mu", mu},
                      {"d_norm", step}, {"regularization_size", regularization}, {"alpha_du", dual_length},
                      {"alpha_pr", primal_length}, {"ls_trials", trials}})});
        return go_on != 0;
    }
    void finalize_solution(SolverReturn, Index, const Number* at, const Number* zl, const Number* zu, Index,
                           const Number*, const Number* y, Number objective, const IpoptData*,
                           IpoptCalculatedQuantities*) override {
        x.assign(at, at + n), z_lower.assign(zl, zl + n), z_upper.assign(zu, zu + n), lambda.assign(y, y + m);
        f = objective;
    }
};

mxArray* describe(const Problem& problem, ApplicationReturnStatus status, const SolveStatistics& statistics) {
    mxArray* info = record({{"status", status}, {"objective", problem.f}, {"iter", statistics.IterationCount()},
                            {"cpu", statistics.TotalCpuTime()}});
    put(info, "zl", column(problem.z_lower.data(), problem.n));
    put(info, "zu", column(problem.z_upper.data(), problem.n));
    put(info, "lambda", column(problem.lambda.data(), problem.m));
    Index f, g, gradient, jacobian, hessian;
    statistics.NumberOfEvaluations(f, g, gradient, jacobian, hessian);
    put(info, "eval", record({{"objective", f}, {"constraints", g}, {"gradient", gradient}, {"jacobian", jacobian},
                              {"hessian", hessian}}));
    return info;
}

// The library's reason for refusing an option, as an error to throw.
mxArray* refusal() {
    mxArray* error = record({});
    put(error, "message", mxCreateString(InexipGetLastError()));
    put(error, "identifier", mxCreateString("ipopt:option"));
    return error;
}

}  // namespace

void mexFunction(int outputs, mxArray* output[], int inputs, const mxArray* input[]) {
    if (outputs != 3 || inputs != 2) mexErrMsgIdAndTxt("ipopt:input", "Call ipopt, not inexip_mex.");
    SmartPtr<Problem> problem = new Problem(input[0], input[1]);
    IpoptApplication solver(false);
    solver.Jnlst()->AddJournal(new CommandWindow);
    solver.RethrowNonIpoptException(true);  // so Ctrl-C goes on to the interpreter, after the solve has ended

    const mxArray* options = problem->field("options");
    for (size_t k = 0; !problem->failure && k < mxGetNumberOfElements(options); k += 2)
        if (!solver.Options()->SetStringValue(text(mxGetCell(options, k)), text(mxGetCell(options, k + 1))))
            problem->failure.reset(refusal());
    ApplicationReturnStatus status = problem->failure ? Invalid_Option : solver.Initialize();
    try {
        if (status == Solve_Succeeded) status = solver.OptimizeTNLP(problem);
    } catch (const Failed&) {
        status = NonIpopt_Exception_Thrown;
    }
    output[0] = column(problem->x.data(), problem->n);
    output[1] = describe(*problem, status, SolveStatistics(solver.Options()->InexipHandle()));
    output[2] = problem->failure ? problem->failure.release() : mxCreateDoubleMatrix(0, 0, mxREAL);
}
