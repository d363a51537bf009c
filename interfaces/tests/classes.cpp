// The C++ classes, on: minimize |x|^2 subject to x >= 1 and x[0] = 3. It must print nothing but "passed".
#include <cstdlib>
#include <sstream>
#include <stdexcept>

#include "IpBlas.hpp"
#include "IpDenseVector.hpp"
#include "IpIpoptApplication.hpp"
#include "IpIpoptCalculatedQuantities.hpp"
#include "IpTNLPAdapter.hpp"
#include "IpTNLPReducer.hpp"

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

// With x[2] fixed at 2, and the objective scaled by 4.
struct Watched : Squares {
    Watched() { variables = 3; }
    bool get_bounds_info(Index n, Number* lower, Number* upper, Index m, Number* g_lower, Number* g_upper) override {
        return Squares::get_bounds_info(n, lower, upper, m, g_lower, g_upper), lower[2] = upper[2] = 2, true;
    }
    bool intermediate_callback(AlgorithmMode, Index iteration, Number f, Number, Number, Number mu, Number, Number,
                               Number, Number length, Index, const IpoptData* data,
                               IpoptCalculatedQuantities* quantities) override {
        CHECK(data->iter_count() == iteration && data->curr_mu() == mu && data->info_alpha_primal() == length);
        CHECK(quantities->unscaled_curr_f() == f && quantities->curr_f() == 4 * f);
        auto& model = dynamic_cast<OrigIpoptNLP&>(*quantities->GetIpoptNLP());
        auto& adapter = dynamic_cast<TNLPAdapter&>(*model.nlp());
        const Vector &inner = *data->curr()->x(), &c = *quantities->curr_c();
        Number x[3], direct[3], g;
        adapter.ResortX(inner, x), adapter.ResortG(c, *quantities->curr_d(), &g, true);
        CHECK(get_curr_iterate(data, quantities, false, 3, direct, nullptr, nullptr, 1, nullptr, nullptr));
        CHECK(inner.Dim() == 2 && std::equal(x, x + 3, direct) && near(g, x[0]) && adapter.tnlp() == this);
        CHECK(near(quantities->curr_nlp_constraint_violation(NORM_MAX), std::abs(x[0] - 3)));
        return ++iterates;
    }
};

void callbacks_and_the_program_read_the_iterate() {
    IpoptApplication solver(false);
    CHECK(IsNull(solver.IpoptDataObject()) && IsNull(solver.IpoptNLPObject()));
    solver.Options()->SetStringValue("nlp_scaling_method", "user-scaling");
    SmartPtr<Watched> problem = new Watched;
    CHECK(solver.OptimizeTNLP(problem) == Solve_Succeeded);
    CHECK(problem->ReferenceCount() == 1);
    SmartPtr<const IteratesVector> last = solver.IpoptDataObject()->curr();
    CHECK(near(dynamic_cast<const DenseVector&>(*last->y_c()).Values()[0], -24) && near(last->z_L()->Amax(), 8));
    CHECK(last->z_U()->Dim() == 0 && near(last->x()->Nrm2(), std::sqrt(10.0)));
    IpoptCalculatedQuantities& quantities = *solver.IpoptCQObject();
    Number dual, primal, complementarity, overall;
    solver.Statistics()->ScaledInfeasibilities(dual, primal, complementarity, overall);
    CHECK(near(quantities.curr_f(), 56) && std::abs(quantities.curr_nlp_error() / overall - 1) < 1e-3);
    CHECK(solver.IpoptNLPObject()->NLP_scaling()->unapply_obj_scaling(8) == 2);
    CHECK(solver.IpoptDataObject()->iter_count() == solver.Statistics()->IterationCount());
}

void lists_are_copied_listed_and_cleared() {
    IpoptApplication solver(false);
    OptionsList& options = *solver.Options();
    options.SetNumericValue("tol", 1e-5), options.SetIntegerValue("resto.max_iter", 7, false);
    options.SetStringValue("mu_strategy", "ADAPTIVE", true, true);
    SmartPtr<IpoptApplication> copy = solver.clone();
    std::string all, listed;
    copy->Options()->PrintList(all), copy->Options()->PrintUserOptions(listed);
    CHECK(all.find(" mu_strategy = adaptive\n") != std::string::npos && listed.find("mu_") == std::string::npos);
    CHECK(listed.find(" resto.max_iter = 7\n") != std::string::npos);
    Number tolerance = 0;
    Index place = -1;
    CHECK(options.UnsetValue("tol") && !options.UnsetValue("tol") && !options.UnsetValue("resto.max_iter"));
    CHECK(!options.GetNumericValue("tol", tolerance, "") && tolerance == 1e-8);
    CHECK(copy->Options()->GetNumericValue("tol", tolerance, "") && tolerance == 1e-5);
    CHECK(options.GetEnumValue("mu_strategy", place, "") && place == 1);
    options.clear();
    CHECK(!options.GetEnumValue("mu_strategy", place, "") && place == 0);
    SmartPtr<const RegisteredOption> tau = solver.RegOptions()->GetOption("tau_min");
    CHECK(tau->DefaultNumber() == 0.99 && tau->UpperNumber() == 1 && !tau->IsValidNumberSetting(1));
    CHECK(solver.RegOptions()->GetOption("max_iter")->IsValidIntegerSetting(0));
}

void a_program_registers_options_of_its_own() {
    IpoptApplication solver(false);
    solver.RegOptions()->AddBoundedNumberOption("load", "The load.", 0, true, 10, false, 2.5);
    solver.RegOptions()->AddLowerBoundedIntegerOption("cells", "The cells.", 1, 4);
    solver.RegOptions()->AddStringOption2("mesh", "The mesh.", "coarse", "coarse", "Few.", "fine", "Many.", "More.");
    OptionsList& options = *solver.Options();
    Number load = 0;
    Index number = 0;
    CHECK(!options.GetNumericValue("load", load, "") && load == 2.5 && !options.SetNumericValue("load", 0));
    CHECK(!options.SetNumericValue("cells", 1.5) && !options.SetStringValue("mesh", "medium"));
    std::ofstream("own.opt") << "# load 9\nload = 3d0 max_iter 1\nmesh \"FINE\"";
    CHECK(solver.Initialize("own.opt") == Solve_Succeeded && options.GetNumericValue("load", load, "") && load == 3);
    CHECK(options.GetEnumValue("mesh", number, "") && number == 1);
    CHECK(solver.OptimizeTNLP(new Squares) == Maximum_Iterations_Exceeded);
    std::istringstream wrong("cells 0");
    CHECK(solver.Initialize(wrong) == Invalid_Option);
}

void a_reducer_drops_and_fixes() {
    struct Whole : Squares {
        void finalize_solution(SolverReturn, Index n, const Number* x, const Number*, const Number*, Index m,
                               const Number* g, const Number* lambda, Number, const IpoptData*,
                               IpoptCalculatedQuantities*) override {
            result.assign(x, x + n);
            CHECK(m == 1 && g[0] == x[0] && lambda[0] == 0);
        }
    } whole;
    whole.variables = 3;
    const Index first = 1, second = 2, third = 3;
    IpoptApplication solver(false);
    CHECK(solver.OptimizeTNLP(new TNLPReducer(whole, 1, &first, 1, &second, 0, nullptr, 1, &third)) == Solve_Succeeded);
    CHECK(near(whole.result[0], 1) && near(whole.result[1], 0) && whole.result[2] == 5);
}

// Other ranks would wait for its all-reduces: the one that they expect, and the one that settles the status.
void a_rank_that_fails_early_still_takes_leave() {
    IpoptApplication solver(false);
    int exchanges = 0;
    auto all_reduce = [](Number*, Index, Index, void* count) { return ++*static_cast<int*>(count) > 0; };
    CHECK(InexipSetDistribution(solver.Options()->InexipHandle(), 0, 1, 0, all_reduce, &exchanges));
    SmartPtr<Squares> problem = new Squares;
    problem->hook = [](const std::string&) { throw std::domain_error("no mesh"); };
    CHECK(solver.OptimizeTNLP(problem) == Invalid_Problem_Definition && exchanges == 2);
}

void what_is_not_known_is_nan() {
    struct Undefined : Squares {
        bool has_only_nan = false;
        bool eval_f(Index, const Number*, bool, Number&) override { return false; }
        void finalize_solution(SolverReturn, Index, const Number* x, const Number* lower, const Number* upper, Index,
                               const Number* g, const Number* lambda, Number f, const IpoptData*,
                               IpoptCalculatedQuantities*) override {
            has_only_nan = x[1] == 5;
            for (Number value : {f, *g, *lambda, lower[1], upper[1]}) has_only_nan &= std::isnan(value);
        }
    };
    SmartPtr<Undefined> problem = new Undefined;
    IpoptApplication solver(false);
    CHECK(solver.OptimizeTNLP(problem) == Invalid_Number_Detected && problem->has_only_nan);
}

void the_small_helpers() {
    SmartPtr<Squares> problem = new Squares;
    int calls = 0;
    problem->hook = [&](const std::string& place) {
        if (place == "f" && ++calls == 2) THROW_EXCEPTION(IpoptNLP::Eval_Error, "a shorter step, please")
    };
    problem->AddRef(&problem);
    CHECK(IpoptApplication(false).OptimizeTNLP(problem) == Solve_Succeeded);
    CHECK(problem->ReferenceCount() == 2);
    problem->ReleaseRef(&problem);
    DBG_DO(calls = 0);
    const Number values[] = {3, -4}, drawn = IpRandom01();
    CHECK(calls > 2 && IpBlasNrm2(2, values, 1) == 5 && IpBlasAsum(2, values, 1) == 7 && IpBlasIamax(2, values, 1) == 2);
    CHECK(drawn >= 0 && drawn < 1 && IpRandom01() != drawn && (IpResetRandom01(), IpRandom01() == drawn));
    static bool interrupted;
    CHECK(RegisterInterruptHandler(nullptr, &interrupted) && std::raise(SIGINT) == 0 && interrupted);
    CHECK(UnregisterInterruptHandler() && !UnregisterInterruptHandler());
}

}  // namespace test

int main() {
    test::solves_and_solves_again();
    test::exceptions_stay_out_of_the_library();
    test::solves_nest();
    test::the_options_file_is_read_by_initialize();
    test::journals_get_the_log();
    test::callbacks_and_the_program_read_the_iterate();
    test::lists_are_copied_listed_and_cleared();
    test::a_program_registers_options_of_its_own();
    test::a_reducer_drops_and_fixes();
    test::a_rank_that_fails_early_still_takes_leave();
    test::what_is_not_known_is_nan();
    test::the_small_helpers();
    std::puts("passed");
}
