// The C++ classes, on: minimize |x|^2 subject to x >= 1 and x[0] = 3. It must print nothing but "passed".
#include <cstdlib>
#include <sstream>
#include <stdexcept>

#include "IpBlas.hpp"
#include "IpIpoptApplication.hpp"

// The headers leave these names free.
struct Index;
struct Number;

namespace test {

using namespace Ipopt;
using Ipopt::Index;
using Ipopt::Number;

#define CHECK(condition) \
    if (!(condition)) std::printf("line %d: %s\n", __LINE__, #condition), std::exit(1)

bool near(Number a, Number b) { return std::abs(a - b) < 1e-6; }

struct Squares : TNLP {
    Index variables = 2, iterates = 0;
    std::function<void(const std::string&)> hook = [](const std::string&) {};
    SolverReturn outcome = UNASSIGNED;
    bool warm = false;
    std::vector<Number> result, current, multipliers;

    bool get_nlp_info(Index& n, Index& m, Index& jacobian, Index& hessian, IndexStyleEnum& style) override {
        n = hessian = variables, m = jacobian = Min(n, 1), style = FORTRAN_STYLE;
        return hook("info"), true;
    }
    bool get_bounds_info(Index n, Number* lower, Number* upper, Index m, Number* g_lower, Number* g_upper) override {
        std::fill_n(lower, n, 1), std::fill_n(upper, n, 1e20), std::fill_n(g_lower, m, 3), std::fill_n(g_upper, m, 3);
        return true;
    }
    bool get_starting_point(Index n, bool, Number* x, bool want_z, Number*, Number*, Index, bool, Number*) override {
        return std::fill_n(x, n, 5), warm = want_z, true;
    }
    bool get_scaling_parameters(Number& of_f, bool& use_x, Index, Number*, bool& use_g, Index, Number*) override {
        return of_f = 4, use_x = use_g = false, true;
    }
    bool eval_f(Index n, const Number* x, bool, Number& f) override {
        return hook("f"), f = IpBlasDot(n, x, 1, x, 1), true;
    }
    bool eval_grad_f(Index n, const Number* x, bool, Number* gradient) override {
        return hook("gradient"), IpBlasDcopy(n, x, 1, gradient, 1), IpBlasScal(n, 2, gradient, 1), true;
    }
    bool eval_g(Index, const Number* x, bool, Index m, Number* g) override {
        return hook("g"), std::copy_n(x, m, g), true;
    }
    bool eval_jac_g(Index, const Number*, bool, Index m, Index, Index* rows, Index* columns, Number* values) override {
        if (m) values ? *values = 1 : *rows = *columns = 1;
        return hook("jacobian"), true;
    }
    bool eval_h(Index n, const Number*, bool, Number sigma, Index, const Number*, bool, Index, Index* rows,
                Index* columns, Number* values) override {
        for (Index j = 0; j < n; j++) values ? values[j] = 2 * sigma : rows[j] = columns[j] = j + 1;
        return hook("hessian"), true;
    }
    bool intermediate_callback(AlgorithmMode, Index, Number, Number, Number, Number, Number, Number, Number, Number,
                               Index, const IpoptData*, IpoptCalculatedQuantities*) override {
        return hook("iterate"), ++iterates;
    }
    void finalize_solution(SolverReturn status, Index n, const Number* x, const Number* z, const Number*, Index m,
                           const Number*, const Number* lambda, Number, const IpoptData* data,
                           IpoptCalculatedQuantities* quantities) override {
        hook("finalize");
        auto& counts = dynamic_cast<OrigIpoptNLP&>(*quantities->GetIpoptNLP());
        CHECK(counts.f_evals() > data->iter_count() && counts.d_evals() == 0 && (counts.c_evals() > 0) == (m > 0));
        outcome = status, result.assign(x, x + n), current.resize(n);
        if (n) multipliers = {lambda[0], z[1]};
        get_curr_iterate(data, quantities, false, n, current.data(), nullptr, nullptr, m, nullptr, nullptr);
    }
};

void solves_and_solves_again() {
    SmartPtr<Squares> problem = new Squares;
    IpoptApplication solver(false);
    CHECK(IsNull(solver.Statistics()));
    CHECK(solver.OptimizeTNLP(problem) == Solve_Succeeded && problem->outcome == SUCCESS && !problem->warm);
    CHECK(near(problem->result[0], 3) && near(problem->result[1], 1) && problem->current == problem->result);
    CHECK(near(problem->multipliers[0], -6) && near(problem->multipliers[1], 2));
    CHECK(solver.Statistics()->IterationCount() == problem->iterates - 1 && problem->ReferenceCount() == 1);

    solver.Options()->SetStringValue("warm_start_init_point", "yes");
    solver.Options()->SetStringValue("nlp_scaling_method", "user-scaling");
    CHECK(solver.ReOptimizeTNLP(problem) == Solve_Succeeded && problem->warm);
    CHECK(near(solver.Statistics()->FinalObjective(), 10) && near(solver.Statistics()->FinalScaledObjective(), 40));

    problem->variables = 0;
    CHECK(solver.OptimizeTNLP(problem) == Solve_Succeeded && problem->result.empty());
    problem->variables = -1;
    CHECK(solver.OptimizeTNLP(problem) == Invalid_Problem_Definition);
}

void exceptions_stay_out_of_the_library() {
    for (std::string place : {"info", "f", "gradient", "g", "jacobian", "hessian", "iterate", "finalize"}) {
        SmartPtr<Squares> problem = new Squares;
        problem->hook = [&](const std::string& here) {
            if (here == place) throw std::domain_error(place);
        };
        IpoptApplication solver(false);
        CHECK(solver.OptimizeTNLP(problem) == NonIpopt_Exception_Thrown && !solver.RethrowNonIpoptException(true));
        try {
            solver.OptimizeTNLP(problem);
            CHECK(false);
        } catch (const std::domain_error& error) {
            CHECK(error.what() == place);
        }
        CHECK(solver.OptimizeTNLP(new Squares) == Solve_Succeeded);
    }
}

void solves_nest() {
    SmartPtr<Squares> problem = new Squares;
    IpoptApplication outer(false), inner(false);
    problem->hook = [&](const std::string&) {
        CHECK(inner.OptimizeTNLP(new Squares) == Solve_Succeeded);
        CHECK(outer.OptimizeTNLP(new Squares) == Unrecoverable_Exception);
    };
    CHECK(outer.OptimizeTNLP(problem) == Solve_Succeeded);
}

void the_options_file_is_read_by_initialize() {
    IpoptApplication solver(false), clobbered(false);
    SmartPtr<Squares> problem = new Squares;
    Index limit = 0;
    CHECK(!solver.Options()->GetIntegerValue("max_iter", limit, "") && limit == 3000);
    std::ofstream("ipopt.opt") << "max_iter 1\nresto.max_iter 7\n";
    CHECK(solver.Initialize() == Solve_Succeeded && clobbered.Initialize(true) == Solve_Succeeded);
    std::ofstream("ipopt.opt") << "nonsense here\n";
    CHECK(solver.Options()->SetIntegerValue("max_iter", 50) && clobbered.Options()->SetIntegerValue("max_iter", 50));
    CHECK(solver.Options()->GetIntegerValue("max_iter", limit, "resto.") && limit == 7);
    CHECK(solver.OptimizeTNLP(problem) == Maximum_Iterations_Exceeded && problem->outcome == MAXITER_EXCEEDED);
    CHECK(clobbered.OptimizeTNLP(problem) == Solve_Succeeded);
    std::remove("ipopt.opt");

    std::istringstream text("tol 1.2345678901e-7");
    Number tolerance = 0;
    CHECK(solver.Initialize(text) == Solve_Succeeded && solver.Options()->SetNumericValueIfUnset("tol", 1));
    CHECK(solver.Options()->GetNumericValue("tol", tolerance, "") && tolerance == 1.2345678901e-7);
    CHECK(solver.RegOptions()->GetOption("tol")->Type() == OT_Number && IsNull(solver.RegOptions()->GetOption("toll")));
}

void journals_get_the_log() {
    IpoptApplication solver;
    std::ostringstream summary, file;
    SmartPtr<StreamJournal> journal = new StreamJournal("summary", J_SUMMARY);
    journal->SetOutputStream(&summary);
    solver.Options()->SetIntegerValue("print_level", 0);
    CHECK(solver.Jnlst()->AddJournal(GetRawPtr(journal)) && solver.OpenOutputFile("log.txt", J_ITERSUMMARY));
    CHECK(solver.OptimizeTNLP(new Squares) == Solve_Succeeded);
    file << std::ifstream("log.txt").rdbuf();
    CHECK(summary.str().find("EXIT") != std::string::npos && summary.str().find("lg(mu)") == std::string::npos);
    CHECK(file.str().find("lg(mu)") != std::string::npos);
}

}  // namespace test

int main() {
    test::solves_and_solves_again();
    test::exceptions_stay_out_of_the_library();
    test::solves_nest();
    test::the_options_file_is_read_by_initialize();
    test::journals_get_the_log();
    std::puts("passed");
}
